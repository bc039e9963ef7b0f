import { BoundedMap, type Class } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource, QueryRunner } from 'typeorm';
import type { Connection, Driver, Param, Result, Row } from '../../driver.js';
import { DuplicateKeyError, UnavailableError } from '../../errors.js';
import { Mutex } from '../../mutex.js';
import { foldCase } from '../../values.js';
import { LOWER_CASE_FUNCTION, sqliteDialect } from './dialect.js';

/** What is used of better-sqlite3. */
interface Statement {
  readonly reader: boolean;
  raw(): Statement;
  all(params: readonly Param[]): Row[];
  run(params: readonly Param[]): { changes: number };
}
interface Handle {
  readonly open: boolean;
  readonly inTransaction: boolean;
  prepare(sql: string): Statement;
  pragma(setting: string): unknown;
  function(name: string, options: object, body: (value: unknown) => unknown): unknown;
}

const CACHED_STATEMENTS = 1000;
const UNAVAILABLE = /^SQLITE_(?:BUSY|LOCKED|FULL|IOERR|CANTOPEN|READONLY)/;

function translate(error: Error & { code?: string }): Error {
  if (/^SQLITE_CONSTRAINT_(?:UNIQUE|PRIMARYKEY)$/.test(error.code ?? '')) {
    return new DuplicateKeyError(error.message.match(/(?<=\.)\w+/g) ?? []);
  }
  return UNAVAILABLE.test(error.code ?? '') ? new UnavailableError(undefined, error) : error;
}

/** Changing the journal mode does not wait for another process's lock, as statements do. */
async function useWriteAheadLog(handle: Handle): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return void handle.pragma('journal_mode = WAL');
    } catch (error) {
      if (attempt === 50 || !(translate(error as Error) instanceof UnavailableError)) throw error;
      await sleep(100);
    }
  }
}

/** SQLite has one connection, so holding it is what keeps transactions apart. */
export async function sqliteDriver(dataSource: DataSource): Promise<Driver> {
  const handle = (dataSource.driver as unknown as { databaseConnection: Handle })
    .databaseConnection;
  await useWriteAheadLog(handle);
  // With a write-ahead log the default would let a power cut undo acknowledged commits.
  handle.pragma('synchronous = FULL');
  handle.function(LOWER_CASE_FUNCTION, { deterministic: true }, (value) =>
    typeof value === 'string' ? foldCase(value) : value,
  );

  const statements = new BoundedMap<Statement>(CACHED_STATEMENTS);
  const run = (sql: string, params: readonly Param[]): Result => {
    let statement = statements.get(sql);
    if (!statement) {
      statement = handle.prepare(sql);
      statements.set(sql, statement.reader ? statement.raw() : statement, 1);
    }
    if (statement.reader) return { rows: statement.all(params), changes: 0 };
    return { rows: [], changes: statement.run(params).changes };
  };

  const mutex = new Mutex();
  const connection: Connection = {
    execute(sql, params = []) {
      try {
        return Promise.resolve(run(sql, params));
      } catch (error) {
        return Promise.reject(handle.open ? translate(error as Error) : new UnavailableError());
      }
    },
    // TypeORM hands out one shared runner; a transaction needs flags of its own.
    queryRunner: () =>
      new (dataSource.createQueryRunner().constructor as Class<QueryRunner>)(dataSource.driver),
    release: () => mutex.release(),
    discard() {
      try {
        if (handle.open && handle.inTransaction) run('ROLLBACK', []);
      } finally {
        mutex.release();
      }
    },
  };
  const connect = (): Promise<Connection> => mutex.acquire().then(() => connection);
  return { dialect: sqliteDialect, dataSource, hasReplicas: false, commitLanes: 1, connect };
}
