import type { Dialect } from '../../dialect.js';
import { DECIMAL_PLACES, foldCase } from '../../values.js';
import { backticks, onConflictUpdate } from '../common/spelling.js';
import { sqliteTables } from './tables.js';

/** SQLite has no exact decimals. Shifted to be positive and padded, their text sorts as they do. */
const DECIMAL_SHIFT = 10n ** 36n;

export const LOWER_CASE_FUNCTION = 'imm_lower';

const quote = backticks;
const ALONE = ['BEGIN IMMEDIATE'];

export const sqliteDialect: Dialect = {
  quote,
  table: quote,
  begin: { writing: ALONE, atomic: ALONE, readCommitted: ALONE, snapshot: ['BEGIN'] },
  forUpdate: '',
  combinesLookups: false,
  seeksByRow: false,
  placeholder: () => '?',
  flag: (value) => (value ? '1' : '0'),
  encodeDecimal: (value) =>
    String(BigInt(value.replace('.', '')) + DECIMAL_SHIFT).padStart(37, '0'),
  decodeDecimal(stored) {
    const units = BigInt(stored) - DECIMAL_SHIFT;
    const digits = String(units < 0 ? -units : units).padStart(DECIMAL_PLACES + 1, '0');
    return `${units < 0 ? '-' : ''}${digits.slice(0, -DECIMAL_PLACES)}.${digits.slice(-DECIMAL_PLACES)}`;
  },
  like: (expression, pattern) => [
    `${LOWER_CASE_FUNCTION}(${expression}) LIKE ? ESCAPE '!'`,
    [foldCase(pattern)],
  ],
  // A cast keeps only 15 digits of a double.
  asText: (column) =>
    `CASE typeof(${column}) WHEN 'integer' THEN CAST(${column} AS TEXT) ELSE ${column} END`,
  direction: (descending) => (descending ? ' DESC' : ''),
  forceIndexes: () => '',
  upsert: onConflictUpdate(quote),
  tables: sqliteTables,
  search: {
    createTable: (table) => [
      `CREATE VIRTUAL TABLE ${quote(table)} USING fts5(ordinal, words, tokenize = 'ascii')`,
    ],
    rowsOf: (table, ordinals) => [
      `${quote(table)} MATCH ?`,
      [`ordinal: (${ordinals.join(' OR ')})`],
    ],
    match: (table, words) => [
      `SELECT unhex(ordinal) FROM ${quote(table)} WHERE words MATCH ?`,
      [words.join(' AND ')],
    ],
    encodeOrdinal: (ordinal) => ordinal,
  },
};
