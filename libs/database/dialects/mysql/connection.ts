import type { PoolConnection, QueryError, QueryOptions, ResultSetHeader } from 'mysql2';
import type { DataSource, QueryRunner } from 'typeorm';
import type { Connection, Param, Result, Row } from '../../driver.js';
import { ConnectionLostError, endsTransaction } from '../../errors.js';
import type { Borrowed, ServerPool } from '../common/server-pool.js';
import { translateMysqlError } from './errors.js';

/** The server allows about 16,000 prepared statements over all its connections. */
const PREPARED_PER_CONNECTION = 128;
const prepared = new WeakMap<object, Set<string>>();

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

export class MysqlConnection implements Connection {
  private readonly raw: PoolConnection;
  private lost = false;

  constructor(
    private readonly dataSource: DataSource,
    private readonly pool: ServerPool<PoolConnection>,
    private readonly borrowed: Borrowed<PoolConnection>,
    /** Ends the session at the server, which may not notice that its client is gone. */
    private readonly kill?: () => void,
  ) {
    this.raw = borrowed.raw;
  }

  readonly execute = (sql: string, params?: readonly Param[]): Promise<Result> =>
    new Promise((resolve, reject) => {
      const done = (error: QueryError | null, result: unknown): void => {
        if (error) {
          // mysql2 adds the text that was sent, which may hold values, and errors get logged.
          return reject(this.translate(Object.assign(error, { sql })));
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

  endedBy(driverError: Error): Error | undefined {
    // Whatever else lacks a state, such as a value that cannot be sent, has not reached the server.
    if (!('sqlState' in driverError || 'fatal' in driverError)) return undefined;
    const error = this.translate(driverError as QueryError);
    return endsTransaction(error) ? error : undefined;
  }

  release(): void {
    if (this.lost) this.pool.destroy(this.borrowed);
    else this.pool.giveBack(this.borrowed);
  }

  discard(unanswered: boolean): void {
    if (unanswered) this.pool.distrustIdle();
    this.pool.destroy(this.borrowed);
    if (!this.lost) this.kill?.();
  }

  private translate(error: QueryError): Error {
    const translated = translateMysqlError(error);
    this.lost ||= translated instanceof ConnectionLostError;
    return translated;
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
