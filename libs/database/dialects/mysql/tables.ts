import { ConfigurationError } from 'nestjs-immutable/core';
import { createHash } from 'node:crypto';
import type { Sql } from '../../driver.js';
import type { ColumnDesign, TableDialect } from '../../tables.js';
import {
  backticks,
  columnDefinition,
  createIndexWithBackticks,
  quoteAll,
} from '../common/spelling.js';
import { factsFrom, type Catalogue } from '../common/table-facts.js';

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

/** What immutable-core-model chose for a number or an unsigned int stays as it is. */
const ADOPTED: Record<string, string> = { number: 'decimal(36,9)', int: 'bigint unsigned' };

const SYNC_LOCK_SECONDS = 3600;
const HERE = 'WHERE table_schema = DATABASE() AND table_name = ?';

async function catalogueOf(
  sql: Sql,
  table: string,
  collation: string,
): Promise<Catalogue | undefined> {
  const { rows } = await sql(
    `SELECT column_name, column_type, is_nullable = 'NO' AND column_default IS NULL AND extra = '',
       collation_name
     FROM information_schema.columns ${HERE}`,
    [table],
  );
  if (rows.length === 0) return undefined;
  const tables = await sql(
    `SELECT table_collation, transactions FROM information_schema.tables t
     LEFT JOIN information_schema.engines e ON e.engine = t.engine ${HERE}`,
    [table],
  );
  const indexes = await sql(
    `SELECT index_name, non_unique = 0, column_name FROM information_schema.statistics
     ${HERE} AND index_name <> 'PRIMARY' ORDER BY index_name, seq_in_index`,
    [table],
  );
  // MariaDB reports display widths such as bigint(20), which say nothing about the range.
  const typeOf = (type: unknown): string => String(type).replace(/^(bigint|smallint)\(\d+\)/, '$1');
  return {
    columns: rows.map(([name, type, required]) => [name, typeOf(type), required]),
    indexes: indexes.rows,
    transactional: tables.rows[0][1] !== 'NO',
    exactText:
      tables.rows[0][0] === collation && rows.every((row) => !row[3] || row[3] === collation),
  };
}

export const exactText = (collation: string): string =>
  `CHARACTER SET utf8mb4 COLLATE ${collation}`;

export function mysqlTables(database: string, collation: string): TableDialect {
  // Instances of every release have to agree on this name. Not every server has MD5().
  const lock = `'imm_sync_${createHash('md5').update(database).digest('hex')}'`;
  const quote = backticks;
  return {
    typeName: (type) => TYPES[type],
    holds: (type, actual) => actual === TYPES[type] || actual === ADOPTED[type],
    create({ name, columns, primaryKey, indexes }) {
      const parts = [
        ...columns.map((column) => columnDefinition(quote, TYPES, column)),
        ...(primaryKey ? [`PRIMARY KEY (${quoteAll(quote, primaryKey)})`] : []),
        ...indexes.map(
          (i) => `${i.unique ? 'UNIQUE ' : ''}KEY ${quote(i.name)} (${quoteAll(quote, i.columns)})`,
        ),
      ];
      return [
        `CREATE TABLE ${quote(name)} (${parts.join(', ')}) ENGINE=InnoDB ${exactText(collation)}`,
      ];
    },
    addColumn: (table, column) =>
      `ALTER TABLE ${quote(table)} ADD COLUMN ${columnDefinition(quote, TYPES, column)}`,
    dropColumn: (table, column) => `ALTER TABLE ${quote(table)} DROP COLUMN ${quote(column)}`,
    createIndex: createIndexWithBackticks,
    dropIndex: (table, index) => `DROP INDEX ${quote(index)} ON ${quote(table)}`,
    makeTextExact: (table) => `ALTER TABLE ${quote(table)} CONVERT TO ${exactText(collation)}`,
    makeTransactional: (table) => `ALTER TABLE ${quote(table)} ENGINE=InnoDB`,
    async describe(sql, { name, columns }) {
      const catalogue = await catalogueOf(sql, name, collation);
      return catalogue && factsFrom(catalogue, columns);
    },
    async primaryKey(sql, table) {
      const statement = `SELECT column_name FROM information_schema.statistics ${HERE} AND index_name = 'PRIMARY' ORDER BY seq_in_index`;
      return (await sql(statement, [table])).rows.map(([name]) => String(name));
    },
    async withSyncLock(sql, work) {
      const { rows } = await sql(`SELECT GET_LOCK(${lock}, ${SYNC_LOCK_SECONDS})`);
      if (Number(rows[0][0]) !== 1) {
        throw new ConfigurationError(
          'Another instance has been syncing for an hour. Start again after it.',
        );
      }
      try {
        return await work(sql);
      } finally {
        await sql(`SELECT RELEASE_LOCK(${lock})`);
      }
    },
  };
}
