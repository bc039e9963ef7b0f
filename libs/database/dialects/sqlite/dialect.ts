import {
  columnDefinition,
  createIndex,
  indexesFrom,
  quote,
  quoteAll,
  type ColumnDesign,
  type Dialect,
} from '../../dialect.js';
import { DECIMAL_PLACES } from '../../values.js';

// Each name is distinct, so that sync can tell the types apart, and has the right affinity.
const TYPES: Record<ColumnDesign['type'], string> = {
  serial: 'INTEGER PRIMARY KEY AUTOINCREMENT',
  boolean: 'TINYINT',
  int: 'BIGINT',
  smallint: 'SMALLINT',
  unsignedSmallint: 'SMALLINT',
  number: 'DOUBLE',
  decimal: 'DECIMAL_TEXT',
  string: 'VARCHAR(255)',
  id: 'ID_BLOB',
  hexId: 'CHAR(32)',
  date: 'DATE_TEXT',
  time: 'TIME_TEXT',
  data: 'BLOB',
  text: 'TEXT',
};

/** SQLite has no exact decimals. Shifted to be positive and padded, their text sorts as they do. */
const DECIMAL_SHIFT = 10n ** 36n;

export const LOWER_CASE_FUNCTION = 'imm_lower';

export const sqliteDialect: Dialect = {
  name: 'sqlite',
  begin: 'BEGIN IMMEDIATE',
  beginReadCommitted: ['BEGIN IMMEDIATE'],
  forUpdate: '',
  decimalPlaceholder: '?',
  encodeDecimal: (value) =>
    String(BigInt(value.replace('.', '')) + DECIMAL_SHIFT).padStart(37, '0'),
  decodeDecimal(stored) {
    const units = BigInt(stored) - DECIMAL_SHIFT;
    const digits = String(units < 0 ? -units : units).padStart(DECIMAL_PLACES + 1, '0');
    return `${units < 0 ? '-' : ''}${digits.slice(0, -DECIMAL_PLACES)}.${digits.slice(-DECIMAL_PLACES)}`;
  },
  lowerCase: (expression) => `${LOWER_CASE_FUNCTION}(${expression})`,
  forceIndexes: () => '',
  upsert: (key, columns) =>
    `ON CONFLICT (${quoteAll(key)}) DO UPDATE SET ` +
    columns.map((column) => `${quote(column)} = excluded.${quote(column)}`).join(', '),

  typeName: (type) => TYPES[type],
  createTable({ name, columns, primaryKey, indexes }) {
    const parts = columns.map((column) => columnDefinition(sqliteDialect, column)).join(', ');
    // Without a rowid, every index ends in the primary key, as in InnoDB.
    const body = primaryKey
      ? `(${parts}, PRIMARY KEY (${quoteAll(primaryKey)})) WITHOUT ROWID`
      : `(${parts})`;
    return [
      `CREATE TABLE ${quote(name)} ${body}`,
      ...indexes.map((index) => createIndex(name, index)),
    ];
  },
  dropIndex: (_table, index) => `DROP INDEX ${quote(index)}`,
  async describe(sql, table) {
    const { rows } = await sql(
      'SELECT name, type, "notnull" AND dflt_value IS NULL FROM pragma_table_info(?)',
      [table],
    );
    if (rows.length === 0) return undefined;
    const indexes = await sql(
      `SELECT list.name, list."unique", info.name
       FROM pragma_index_list(?) list, pragma_index_info(list.name) info
       WHERE list.origin <> 'pk' ORDER BY list.name, info.seqno`,
      [table],
    );
    return {
      columns: new Map(
        rows.map((row) => [String(row[0]), { type: String(row[1]), required: row[2] === 1 }]),
      ),
      indexes: indexesFrom(indexes.rows),
      exactText: true,
    };
  },
  // Processes that share a file race instead, and the loser plans again.
  withSyncLock: (_sql, work) => work(),

  createSearchTable: (table) =>
    `CREATE VIRTUAL TABLE ${quote(table)} USING fts5(ordinal, words, tokenize = 'ascii')`,
  searchRowsOf: (table, ordinals) => [
    `${quote(table)} MATCH ?`,
    [`ordinal: (${ordinals.join(' OR ')})`],
  ],
  matchWords: (table, words) => [
    `SELECT unhex(ordinal) FROM ${quote(table)} WHERE words MATCH ?`,
    [words.join(' AND ')],
  ],
  searchOrdinal: (ordinal) => ordinal,
};
