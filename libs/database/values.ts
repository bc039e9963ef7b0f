/** The kinds of value that every dialect can store, compare and sort alike. */
export type ValueType =
  | 'boolean'
  | 'int'
  | 'smallint'
  | 'number'
  | 'decimal'
  | 'string'
  | 'id'
  | 'date'
  | 'time'
  | 'data';

export const DECIMAL_PLACES = 9;

/** Lower-cases one character at a time, as the databases do, so the length never changes. */
export function foldCase(text: string): string {
  return text.replaceAll('İ', 'i').replaceAll('Σ', 'σ').toLowerCase();
}

/** An id as a parameter. */
export const bytes = (hex: string): Buffer => Buffer.from(hex, 'hex');

/** An id from a row, which holds its bytes or its digits. */
export const hexOf = (stored: unknown): string =>
  typeof stored === 'string' ? stored.toLowerCase() : (stored as Buffer).toString('hex');

/** A time from a row, where a fraction or a time of day that is zero may be left out. */
export const timeOf = (stored: unknown): string =>
  (stored as string) + ' 00:00:00.000000'.slice((stored as string).length - 10);

/** A decimal with all its places, as a count of its smallest units, and back. */
export const unitsOf = (decimal: string): bigint => BigInt(decimal.replace('.', ''));

export function decimalOf(units: bigint): string {
  const digits = String(units < 0 ? -units : units).padStart(DECIMAL_PLACES + 1, '0');
  return `${units < 0 ? '-' : ''}${digits.slice(0, -DECIMAL_PLACES)}.${digits.slice(-DECIMAL_PLACES)}`;
}

const DECIMAL_SHIFT = 10n ** 36n;

/** Shifted to be positive and padded, a decimal's text sorts as it does. */
export const sortableDecimal = {
  encode: (value: string): string => String(unitsOf(value) + DECIMAL_SHIFT).padStart(37, '0'),
  decode: (stored: string): string => decimalOf(BigInt(stored) - DECIMAL_SHIFT),
};
