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
