export type DecimalMark = '.' | ',';

const SPACES = /[\s\u00a0\u202f'’]/g;

function patternOf(decimal: string, group: string): RegExp {
  // In threes, or in India's twos and a three.
  const whole = `\\d+|[1-9]\\d{0,2}(?:[${group} ]\\d{3})+|[1-9]\\d?(?:${group}\\d\\d)+${group}\\d{3}`;
  return new RegExp(`^([+-]?)(${whole}|(?=${decimal}\\d))(?:${decimal}(\\d*))?(e[+-]?\\d+)?$`, 'i');
}

const PATTERNS = { '.': patternOf('\\.', ','), ',': patternOf(',', '\\.') };

function digitsUnder(text: string, mark: DecimalMark): string | undefined {
  const match = PATTERNS[mark].exec(text);
  if (!match) return undefined;
  const [, sign, integer, fraction, exponent = ''] = match;
  return `${sign === '-' ? sign : ''}${integer.replace(/\D/g, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
}

/** What a number can mean under each decimal mark, spelt as in JSON. */
export function numberReadings(cell: string): Partial<Record<DecimalMark, string>> {
  const text = cell.replace(SPACES, ' ').trim().replace(/^[−–]/, '-');
  if (/^-?\d+$/.test(text)) return { '.': text, ',': text };
  return { '.': digitsUnder(text, '.'), ',': digitsUnder(text, ',') };
}
