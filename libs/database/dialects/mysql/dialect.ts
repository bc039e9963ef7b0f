import { ConfigurationError } from 'nestjs-immutable/core';
import {
  bytes,
  columnDefinition,
  indexesFrom,
  marks,
  quote,
  quoteAll,
  type ColumnDesign,
  type Dialect,
  type TableFacts,
} from '../../dialect.js';
import type { Sql } from '../../driver.js';

const TYPES: Record<ColumnDesign['type'], string> = {
  serial: 'bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY',
  boolean: 'tinyint(1)',
  int: 'bigint',
  smallint: 'smallint',
  unsignedSmallint: 'smallint unsigned',
  number: 'double',
  decimal: 'decimal(36,9)',
  string: 'varchar(255)',
  id: 'binary(16)',
  hexId: 'char(32)',
  date: 'date',
  time: 'datetime(6)',
  data: 'mediumblob',
  text: 'mediumtext',
};

const SYNC_LOCK = "CONCAT('imm_sync_', MD5(DATABASE()))";
const SYNC_LOCK_SECONDS = 3600;
const HERE = 'WHERE table_schema = DATABASE() AND table_name = ?';

async function describe(
  sql: Sql,
  table: string,
  collation: string,
): Promise<TableFacts | undefined> {
  const { rows } = await sql(
    `SELECT column_name, column_type, collation_name,
       is_nullable = 'NO' AND column_default IS NULL AND extra = ''
     FROM information_schema.columns ${HERE}`,
    [table],
  );
  if (rows.length === 0) return undefined;
  const tables = await sql(`SELECT table_collation FROM information_schema.tables ${HERE}`, [
    table,
  ]);
  const indexes = await sql(
    `SELECT index_name, non_unique = 0, column_name FROM information_schema.statistics
     ${HERE} AND index_name <> 'PRIMARY' ORDER BY index_name, seq_in_index`,
    [table],
  );
  // MariaDB reports display widths such as bigint(20), which say nothing about the range.
  const typeOf = (type: unknown): string => String(type).replace(/^(bigint|smallint)\(\d+\)/, '$1');
  return {
    columns: new Map(
      rows.map((row) => [String(row[0]), { type: typeOf(row[1]), required: Number(row[3]) === 1 }]),
    ),
    indexes: indexesFrom(indexes.rows),
    exactText:
      tables.rows[0][0] === collation && rows.every((row) => !row[2] || row[2] === collation),
  };
}

export function mysqlDialect(serverVersion: string): Dialect {
  // Binary and without padding, so that "a", "A", "á" and "a " are four values.
  const collation = /mariadb/i.test(serverVersion) ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';
  const text = `CHARACTER SET utf8mb4 COLLATE ${collation}`;
  const dialect: Dialect = {
    name: 'mysql',
    begin: 'BEGIN',
    beginReadCommitted: ['SET TRANSACTION ISOLATION LEVEL READ COMMITTED', 'BEGIN'],
    forUpdate: ' FOR UPDATE',
    decimalPlaceholder: 'CAST(? AS DECIMAL(36,9))',
    encodeDecimal: (value) => value,
    decodeDecimal: (stored) => stored,
    lowerCase: (expression) => `LOWER(${expression})`,
    forceIndexes: (names) => ` FORCE INDEX (PRIMARY, ${quoteAll(names)})`,
    upsert: (_key, columns) =>
      `ON DUPLICATE KEY UPDATE ${columns.map((c) => `${quote(c)} = VALUES(${quote(c)})`).join(', ')}`,

    typeName: (type) => TYPES[type],
    createTable({ name, columns, primaryKey, indexes }) {
      const parts = [
        ...columns.map((column) => columnDefinition(dialect, column)),
        ...(primaryKey ? [`PRIMARY KEY (${quoteAll(primaryKey)})`] : []),
        ...indexes.map(
          (i) => `${i.unique ? 'UNIQUE ' : ''}KEY ${quote(i.name)} (${quoteAll(i.columns)})`,
        ),
      ];
      return [`CREATE TABLE ${quote(name)} (${parts.join(', ')}) ENGINE=InnoDB ${text}`];
    },
    dropIndex: (table, index) => `DROP INDEX ${quote(index)} ON ${quote(table)}`,
    makeTextExact: (table) => `ALTER TABLE ${quote(table)} CONVERT TO ${text}`,
    describe: (sql, table) => describe(sql, table, collation),
    async withSyncLock(sql, work) {
      const { rows } = await sql(`SELECT GET_LOCK(${SYNC_LOCK}, ${SYNC_LOCK_SECONDS})`);
      if (Number(rows[0][0]) !== 1) {
        throw new ConfigurationError(
          'Another instance has been syncing for an hour. Start again after it.',
        );
      }
      try {
        return await work();
      } finally {
        await sql(`SELECT RELEASE_LOCK(${SYNC_LOCK})`);
      }
    },

    createSearchTable: (table) =>
      `CREATE TABLE ${quote(table)} (ordinal binary(16) NOT NULL PRIMARY KEY, ` +
      `words longtext NOT NULL, FULLTEXT KEY (words)) ENGINE=InnoDB ${text}`,
    searchRowsOf: (_table, ordinals) => [
      `ordinal IN (${marks(ordinals.length)})`,
      ordinals.map(bytes),
    ],
    matchWords: (table, words) => [
      `SELECT ordinal FROM ${quote(table)} WHERE MATCH (words) AGAINST (? IN BOOLEAN MODE)`,
      [words.map((word) => `+${word}`).join(' ')],
    ],
    searchOrdinal: bytes,
  };
  return dialect;
}
