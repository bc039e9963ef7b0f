import type { ColumnDesign, TableDialect } from '../../tables.js';
import {
  backticks,
  columnDefinition,
  createIndexWithBackticks,
  quoteAll,
} from '../common/spelling.js';
import { factsFrom } from '../common/table-facts.js';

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

const quote = backticks;

export const sqliteTables: TableDialect = {
  typeName: (type) => TYPES[type],
  holds: (type, actual) => actual === TYPES[type],
  create(table) {
    const parts = table.columns.map((column) => columnDefinition(quote, TYPES, column)).join(', ');
    // Without a rowid, every index ends in the primary key, as in InnoDB.
    const body = table.primaryKey
      ? `(${parts}, PRIMARY KEY (${quoteAll(quote, table.primaryKey)})) WITHOUT ROWID`
      : `(${parts})`;
    return [
      `CREATE TABLE ${quote(table.name)} ${body}`,
      ...table.indexes.map((index) => createIndexWithBackticks(table, index)),
    ];
  },
  addColumn: (table, column) =>
    `ALTER TABLE ${quote(table)} ADD COLUMN ${columnDefinition(quote, TYPES, column)}`,
  dropColumn: (table, column) => `ALTER TABLE ${quote(table)} DROP COLUMN ${quote(column)}`,
  createIndex: createIndexWithBackticks,
  dropIndex: (_table, index) => `DROP INDEX ${quote(index)}`,
  async describe(sql, { name, columns }) {
    const { rows } = await sql(
      'SELECT name, type, "notnull" AND dflt_value IS NULL FROM pragma_table_info(?)',
      [name],
    );
    if (rows.length === 0) return undefined;
    const indexes = await sql(
      `SELECT list.name, list."unique", info.name
       FROM pragma_index_list(?) list, pragma_index_info(list.name) info
       WHERE list.origin <> 'pk' ORDER BY list.name, info.seqno`,
      [name],
    );
    return factsFrom({ columns: rows, indexes: indexes.rows }, columns);
  },
  async primaryKey(sql, table) {
    const { rows } = await sql('SELECT name FROM pragma_table_info(?) WHERE pk > 0 ORDER BY pk', [
      table,
    ]);
    return rows.map(([name]) => String(name));
  },
  // Processes that share a file race instead, and the loser plans again.
  withSyncLock: (sql, work) => work(sql),
};
