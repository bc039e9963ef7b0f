import { BoundedMap, getPath } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import type { Param, Result, Row } from '../../driver.js';
import {
  ConnectionLostError,
  DuplicateKeyError,
  TableLimitError,
  UnavailableError,
} from '../../errors.js';
import { DECIMAL_PLACES, decimalOf, foldCase, sortableDecimal, unitsOf } from '../../values.js';
import { LOWER_CASE_FUNCTION, SUM_FUNCTION } from './dialect.js';

/** What is used of better-sqlite3. */
interface Statement {
  readonly reader: boolean;
  raw(): Statement;
  all(params: readonly Param[]): Row[];
  run(params: readonly Param[]): { changes: number };
}
interface Native {
  readonly open: boolean;
  readonly inTransaction: boolean;
  prepare(sql: string): Statement;
  function(name: string, options: object, body: (value: unknown) => unknown): unknown;
  aggregate(name: string, options: object): unknown;
}

type SqliteError = Error & { code?: string };

const CACHED_STATEMENTS = 1000;
const LONGEST_PAUSE_MS = 25;
const UNAVAILABLE = /^SQLITE_(?:BUSY|LOCKED|FULL|IOERR|CANTOPEN|READONLY)/;

/** A decimal is text, and a whole number a number. */
const EXACT_SUM = {
  start: null,
  step(total: bigint | null, value: string | number | null): bigint | null {
    if (value === null) return total;
    const units =
      typeof value === 'string'
        ? unitsOf(sortableDecimal.decode(value))
        : BigInt(value) * 10n ** BigInt(DECIMAL_PLACES);
    return (total ?? 0n) + units;
  },
  result: (total: bigint | null) => (total === null ? null : decimalOf(total)),
};

function translate(error: SqliteError): Error {
  const { code = '', message } = error;
  if (/^SQLITE_CONSTRAINT_(?:UNIQUE|PRIMARYKEY)$/.test(code)) {
    return new DuplicateKeyError(message.match(/(?<=\.)\w+/g) ?? []);
  }
  if (message.startsWith('too many columns')) {
    return new TableLimitError(
      "SQLite's limit of 2,000 columns in a table or a query, which names each twice",
      error,
    );
  }
  if (code.startsWith('SQLITE_IOERR')) error.message += ` (${code}). The disk may be full`;
  return UNAVAILABLE.test(code) ? new UnavailableError(undefined, error) : error;
}

/** One open connection to the file. It never blocks on another process's lock. */
export class Handle {
  private readonly native: Native;
  private readonly statements = new BoundedMap<Statement>(CACHED_STATEMENTS);

  constructor(readonly dataSource: DataSource) {
    this.native = getPath(dataSource.driver, 'databaseConnection') as Native;
    this.native.function(LOWER_CASE_FUNCTION, { deterministic: true }, (value) =>
      typeof value === 'string' ? foldCase(value) : value,
    );
    this.native.aggregate(SUM_FUNCTION, EXACT_SUM);
    this.run('PRAGMA busy_timeout = 0', []);
  }

  get inTransaction(): boolean {
    return this.native.open && this.native.inTransaction;
  }

  /** While the file is locked, it tries again for as long as the caller is `patient`. */
  async execute(sql: string, params: readonly Param[], patient: () => boolean): Promise<Result> {
    for (let pause = 1; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
      const { inTransaction } = this;
      try {
        return this.run(sql, params);
      } catch (thrown) {
        const error = thrown as SqliteError;
        if (!this.native.open) throw new UnavailableError();
        const translated = translate(error);
        // A full disk, for one, rolls back all of a transaction.
        if (inTransaction && !this.inTransaction) throw new ConnectionLostError(error);
        if (!error.code?.startsWith('SQLITE_BUSY')) throw translated;
        await sleep(Math.random() * pause);
        if (!patient()) throw translated;
      }
    }
  }

  rollBack(): void {
    if (this.inTransaction) this.run('ROLLBACK', []);
  }

  private run(sql: string, params: readonly Param[]): Result {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.native.prepare(sql);
      this.statements.set(sql, statement.reader ? statement.raw() : statement, 1);
    }
    if (statement.reader) return { rows: statement.all(params), changes: 0 };
    return { rows: [], changes: statement.run(params).changes };
  }
}
