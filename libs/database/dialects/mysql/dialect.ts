import type { Dialect, Fragment } from '../../dialect.js';
import type { Param } from '../../driver.js';
import { bytes } from '../../values.js';
import { backticks, ordinalIn } from '../common/spelling.js';
import { exactText, mysqlTables } from './tables.js';

const quote = backticks;

const READ_COMMITTED = ['SET TRANSACTION ISOLATION LEVEL READ COMMITTED', 'BEGIN'];

/** An anonymous block, which is stored nowhere and needs no grant. */
const inOneBlock = (inserts: readonly Fragment[]): Fragment => [
  'BEGIN NOT ATOMIC DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ROLLBACK; RESIGNAL; END; ' +
    `START TRANSACTION; ${inserts.map(([text]) => text).join('; ')}; COMMIT; END`,
  ([] as Param[]).concat(...inserts.map(([, params]) => params)),
];

export interface MysqlServer {
  readonly version: string;
  readonly database: string;
  /** A binary log of statements cannot hold a write under READ COMMITTED. */
  readonly logsStatements: boolean;
}

export function mysqlDialect({ version, database, logsStatements }: MysqlServer): Dialect {
  const isMariaDb = /mariadb/i.test(version);
  // Binary and without padding, so that "a", "A", "á" and "a " are four values.
  const collation = isMariaDb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';
  return {
    quote,
    table: quote,
    begin: {
      writing: ['BEGIN'],
      // With innodb_snapshot_isolation, REPEATABLE READ refuses to write a row that has changed.
      atomic: logsStatements ? ['BEGIN'] : READ_COMMITTED,
      readCommitted: READ_COMMITTED,
      snapshot: [
        'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ',
        'START TRANSACTION WITH CONSISTENT SNAPSHOT',
      ],
    },
    forUpdate: ' FOR UPDATE',
    combinesLookups: true,
    seeksByRow: false,
    // Text would be compared as a double.
    placeholder: (type) => (type === 'decimal' ? 'CAST(? AS DECIMAL(36,9))' : '?'),
    flag: (value) => (value ? '1' : '0'),
    encodeDecimal: (value) => value,
    decodeDecimal: (stored) => stored,
    like: (expression, pattern) => [`LOWER(${expression}) LIKE LOWER(?) ESCAPE '!'`, [pattern]],
    asText: (column, type) => `CAST(${column}${type.startsWith('bit') ? ' + 0' : ''} AS CHAR)`,
    idAsText: (id) => `LOWER(HEX(${id}))`,
    textAsId: (text) => `UNHEX(${text})`,
    exactSum: (column) => `CAST(SUM(${column}) AS CHAR)`,
    direction: (descending) => (descending ? ' DESC' : ''),
    forceIndexes: (names) => ` FORCE INDEX (${['PRIMARY', ...names.map(quote)].join(', ')})`,
    joinInOrder: 'STRAIGHT_JOIN',
    together: isMariaDb ? inOneBlock : undefined,
    upsert: (_key, columns) =>
      `ON DUPLICATE KEY UPDATE ${columns.map((c) => `${quote(c)} = VALUES(${quote(c)})`).join(', ')}`,
    tables: mysqlTables(database, collation),
    search: {
      createTable: (table) => [
        `CREATE TABLE ${quote(table)} (ordinal binary(16) NOT NULL PRIMARY KEY, ` +
          `words longtext NOT NULL, FULLTEXT KEY (words)) ENGINE=InnoDB ${exactText(collation)}`,
      ],
      rowsOf: ordinalIn,
      match: (table, words) => [
        `SELECT ordinal FROM ${quote(table)} WHERE MATCH (words) AGAINST (? IN BOOLEAN MODE)`,
        [words.map((any) => (any.length > 1 ? `+(${any.join(' ')})` : `+${any[0]}`)).join(' ')],
      ],
      encodeOrdinal: bytes,
    },
  };
}
