function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const substitution = above[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      row[j] = Math.min(substitution, above[j] + 1, row[j - 1] + 1);
    }
    above = row;
  }
  return above[b.length];
}

/** ` Did you mean "x"?` for the closest known name, or nothing when none is close. */
export function didYouMean(name: string, known: Iterable<string>): string {
  let best = '';
  let bestDistance = Math.max(2, name.length / 4) + 0.5;
  for (const candidate of known) {
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best && ` Did you mean "${best}"?`;
}
