import type { PoolConnection, QueryError, QueryOptions, ResultSetHeader } from 'mysql2';
import { ConfigurationError, invalid } from 'nestjs-immutable/core';
import type { DataSource, QueryRunner } from 'typeorm';
import type { Connection, Driver, Param, Result, Row } from '../../driver.js';
import {
  ConnectionLostError,
  DeadlockError,
  DuplicateKeyError,
  MissingIndexError,
  UnavailableError,
} from '../../errors.js';
import { mysqlDialect } from './dialect.js';

/** The server allows about 16,000 prepared statements over all its connections. */
const PREPARED_PER_CONNECTION = 128;
const prepared = new WeakMap<object, Set<string>>();

const DUPLICATE = 1062;
/** A deadlock or Galera certification failure, and a row changed since the snapshot. */
const COLLISIONS = [1213, 1020];
const OUT_OF_RANGE = [1264, 1406];
const LOCK_TIMEOUT = 1205;
const NO_SUCH_INDEX = 1176;
/** Shutting down, killed, not in a cluster, read-only, failed commit, out of prepared statements. */
const UNUSABLE = [1053, 1927, 1317, 1047, 1290, 1836, 1180, 1461];

function translate(error: QueryError): Error {
  const errno = error.errno ?? 0;
  if (errno === DUPLICATE) return new DuplicateKeyError(/(\w*)\W*$/.exec(error.message)![1]);
  if (errno === NO_SUCH_INDEX) return new MissingIndexError(error.message);
  if (COLLISIONS.includes(errno)) return new DeadlockError();
  if (errno === LOCK_TIMEOUT) return new UnavailableError('The record is locked', error);
  if (OUT_OF_RANGE.includes(errno)) {
    return invalid(/column '(\w+)'/.exec(error.message)?.[1] ?? '', 'does not fit its column');
  }
  const lost = error.fatal || errno < 0 || UNUSABLE.includes(errno) || !('sqlState' in error);
  return lost ? new ConnectionLostError(error) : error;
}

/** Says how to read rows, so that the app's own connection settings change nothing. */
function optionsFor(sql: string): QueryOptions {
  // These give no rows, and mysql2 is quicker with bare text, which it takes wherever options go.
  if (/^(?:BEGIN|INSERT|COMMIT)\b/.test(sql)) return sql as unknown as QueryOptions;
  const numbers = { supportBigNumbers: true, bigNumberStrings: false, decimalNumbers: false };
  return { sql, rowsAsArray: true, dateStrings: true, ...numbers } as QueryOptions;
}

/** Text goes as hex digits, which need no escaping and mean the same in every SQL mode. */
function literal(param: Param): string {
  if (param === null || typeof param === 'number') return String(param);
  return `${typeof param === 'string' ? '_utf8mb4 ' : ''}X'${Buffer.from(param).toString('hex')}'`;
}

function withLiterals(sql: string, params: readonly Param[] = []): string {
  let next = 0;
  return params.length > 0 ? sql.replaceAll('?', () => literal(params[next++])) : sql;
}

class MysqlConnection implements Connection {
  private lost = false;

  constructor(
    private readonly dataSource: DataSource,
    private readonly raw: PoolConnection,
  ) {}

  readonly execute = (sql: string, params?: readonly Param[]): Promise<Result> =>
    new Promise((resolve, reject) => {
      const done = (error: QueryError | null, result: unknown): void => {
        if (error) {
          // mysql2 adds the text that was sent, which may hold values, and errors get logged.
          const translated = translate(Object.assign(error, { sql }));
          this.lost ||= translated instanceof ConnectionLostError;
          return reject(translated);
        }
        if (Array.isArray(result)) return resolve({ rows: result as Row[], changes: 0 });
        resolve({ rows: [], changes: (result as ResultSetHeader).affectedRows });
      };
      // When MariaDB runs a prepared count again, it can forget that an index covers it, and scans.
      if (!params?.length || sql.startsWith('SELECT COUNT(')) {
        return void this.raw.query(optionsFor(withLiterals(sql, params)), done);
      }
      this.notePrepared(sql);
      this.raw.execute(optionsFor(sql), params as Param[], done);
    });

  queryRunner(): QueryRunner {
    return Object.assign(this.dataSource.createQueryRunner(), { databaseConnection: this.raw });
  }

  release(): void {
    if (this.lost) this.discard();
    else this.raw.release();
  }

  discard(): void {
    this.raw.destroy();
  }

  private notePrepared(sql: string): void {
    let statements = prepared.get(this.raw);
    if (!statements) prepared.set(this.raw, (statements = new Set()));
    statements.delete(sql);
    statements.add(sql);
    if (statements.size <= PREPARED_PER_CONNECTION) return;
    const [leastRecent] = statements;
    statements.delete(leastRecent);
    this.raw.unprepare(optionsFor(leastRecent) as unknown as string);
  }
}

/** Borrows connections from the data source's own pool. */
export async function mysqlDriver(dataSource: DataSource): Promise<Driver> {
  const connect = async (role: 'primary' | 'replica'): Promise<Connection> => {
    const { driver } = dataSource;
    try {
      const raw = await (role === 'replica'
        ? driver.obtainSlaveConnection()
        : driver.obtainMasterConnection());
      return new MysqlConnection(dataSource, raw as PoolConnection);
    } catch (error) {
      throw new UnavailableError(undefined, error);
    }
  };
  const connection = await connect('primary');
  const { rows } = await connection
    .execute('SELECT VERSION(), @@character_set_connection, DATABASE()')
    .finally(() => connection.release());
  const [version, charset, database] = rows[0] as string[];
  if (charset !== 'utf8mb4' || !database) {
    throw new ConfigurationError(
      'Option "database" must name a database, and use the charset utf8mb4.',
    );
  }
  const hasReplicas = 'replication' in dataSource.options && !!dataSource.options.replication;
  return { dialect: mysqlDialect(version), dataSource, hasReplicas, commitLanes: 2, connect };
}
