export type Cell = string | undefined;

export const whole = (value: number): string => Math.round(value).toLocaleString('en-US');
export const fraction = (value: number): string => (Number.isNaN(value) ? '–' : value.toFixed(2));
export const mebibytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(1);
export const times = (ratio: number): string => `${fraction(ratio)}×`;
export const verdict = (met: boolean): string => (met ? 'yes' : '**no**');

/** The cells for a ratio, its target, and whether that is met. */
export function atLeast(ratio: number, target: number): Cell[] {
  return [times(ratio), `≥ ${target}×`, verdict(ratio >= target)];
}

export function atMost(ratio: number, target: number): Cell[] {
  return [times(ratio), `≤ ${target}×`, verdict(ratio <= target)];
}

export function printHeading(title: string, setting: string): void {
  console.log(`\n### ${title}\n\n${setting}.`);
}

export function printTable(header: readonly string[], rows: readonly Cell[][]): void {
  const lines = [header, ...rows].map((row) => header.map((_, column) => row[column] ?? '–'));
  const widths = header.map((_, column) => Math.max(3, ...lines.map((row) => row[column].length)));
  const rule = widths.map((width) => '-'.repeat(width));
  console.log();
  for (const line of lines.toSpliced(1, 0, rule)) {
    console.log(`| ${line.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`);
  }
}

/** Goes to stderr, so that stdout is Markdown alone. */
export function progress(message: string): void {
  console.error(`  ${message}`);
}
