/** Two swapped neighbours count as one edit. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, index) => index)];
  for (let i = 1; i <= a.length; i++) {
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      const substitution = rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      row[j] = Math.min(substitution, rows[i - 1][j] + 1, row[j - 1] + 1);
      if (a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] && i > 1 && j > 1)
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
  }
  return rows[a.length][b.length];
}

function closest(name: string, known: Iterable<string>, edits: number): string | undefined {
  let best: string | undefined;
  let bestDistance = edits + 0.5;
  for (const candidate of known) {
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

/** ` Did you mean "x"?` for the closest known name, or nothing when none is close. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const best = closest(name, known, Math.max(2, name.length / 4));
  return best ? ` Did you mean "${best}"?` : '';
}

/** The known name that this one misspells. Stricter than a hint: `source` is no `force`. */
export function misspelt(name: string, known: Iterable<string>): string | undefined {
  return closest(name, known, name.length < 8 ? 1 : 2);
}
