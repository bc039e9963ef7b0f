import type { Dialect } from '../../dialect.js';
import { foldCase, sortableDecimal } from '../../values.js';
import { backticks, onConflictUpdate } from '../common/spelling.js';
import { sqliteTables } from './tables.js';

export const LOWER_CASE_FUNCTION = 'imm_lower';
export const SUM_FUNCTION = 'imm_sum';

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
  // SQLite has no exact decimals.
  encodeDecimal: sortableDecimal.encode,
  decodeDecimal: sortableDecimal.decode,
  like: (expression, pattern) => [
    `${LOWER_CASE_FUNCTION}(${expression}) LIKE ? ESCAPE '!'`,
    [foldCase(pattern)],
  ],
  // A cast keeps only 15 digits of a double.
  asText: (column) =>
    `CASE typeof(${column}) WHEN 'integer' THEN CAST(${column} AS TEXT) ELSE ${column} END`,
  idAsText: (id) => `lower(hex(${id}))`,
  textAsId: (text) => `unhex(${text})`,
  exactSum: (column) => `${SUM_FUNCTION}(${column})`,
  direction: (descending) => (descending ? ' DESC' : ''),
  forceIndexes: () => '',
  joinInOrder: 'CROSS JOIN',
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
      [words.map((any) => `(${any.join(' OR ')})`).join(' AND ')],
    ],
    encodeOrdinal: (ordinal) => ordinal,
  },
};
