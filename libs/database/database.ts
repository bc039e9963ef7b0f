import { ConfigurationError, type Frame, type Runtime } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import type { EntityManager } from 'typeorm';
import type { Dialect } from './dialect.js';
import {
  joinedManager,
  type Connection,
  type Driver,
  type Param,
  type Row,
  type Sql,
} from './driver.js';
import { ConnectionLostError, DeadlockError, UnavailableError } from './errors.js';
import { ReadQueue, type Role } from './read-queue.js';
import { Transaction } from './transaction.js';

const DEADLOCK_ATTEMPTS = 8;

/** Runs `work` between BEGIN and COMMIT, again if the database chose it as a deadlock's victim. */
export async function inTransaction<T>(
  sql: Sql,
  begin: readonly string[],
  work: () => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      for (const statement of begin) await sql(statement);
      const result = await work();
      await sql('COMMIT');
      return result;
    } catch (error) {
      await sql('ROLLBACK').catch(() => undefined);
      if (!(error instanceof DeadlockError) || attempt === DEADLOCK_ATTEMPTS) throw error;
      await sleep(Math.random() * 2 ** attempt);
    }
  }
}

/** One database: who gets a connection, and which transaction a statement belongs to. */
export class Database {
  readonly dialect: Dialect;
  /** Tells this database's entries from another's in a shared cache. Sync sets it. */
  instanceId = '';
  private readonly reads = new ReadQueue(this);
  private pending = 0;

  constructor(
    readonly driver: Driver,
    readonly runtime: Runtime,
    private readonly maxPending: number,
  ) {
    this.dialect = driver.dialect;
  }

  /** From a replica, if there are any and this request has not written, unless `fresh`. */
  read(
    statement: string,
    params: readonly Param[] = [],
    fresh = false,
    lookup = false,
  ): Promise<Row[]> {
    const transaction = this.transactionFor('read');
    if (transaction) {
      const run = async (): Promise<Row[]> => (await transaction.sql(statement, params)).rows;
      return transaction.use(run, () => this.read(statement, params, fresh));
    }
    const scope = this.driver.hasReplicas && !fresh && this.runtime.context.frame?.scope;
    const role = scope && scope.request && !scope.wrote ? 'replica' : 'primary';
    return this.reads.read(statement, params, role, lookup).catch((error: unknown) => {
      const worthRetrying =
        error instanceof ConnectionLostError ||
        error instanceof DeadlockError ||
        (role === 'replica' && error instanceof UnavailableError);
      if (!worthRetrying) throw error;
      return this.reads.read(statement, params, 'primary', lookup);
    });
  }

  async ping(): Promise<void> {
    await this.read('SELECT 1', [], true);
  }

  /** All of `work` or none: as part of the caller's transaction, or in one of its own. */
  async atomically<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const transaction = this.transactionFor('write');
    if (!transaction) {
      return this.withConnection((sql) =>
        inTransaction(sql, this.dialect.begin.writing, () => work(sql)),
      );
    }
    return transaction.use(
      () => transaction.savepoint(() => work(transaction.sql)),
      () => this.atomically(work),
    );
  }

  /** What `ai.transaction` does. Call it with a frame. */
  async transaction<T>(
    body: (manager: EntityManager) => T | Promise<T>,
    { implicit = false } = {},
  ): Promise<T> {
    const { context } = this.runtime;
    const frame = context.frame!;
    const enter = (transaction: Transaction, commit?: () => Promise<unknown>): Promise<T> =>
      transaction.complete(
        () => context.run({ ...frame, transaction }, () => body(transaction.root.manager)),
        commit,
      );

    const outer = this.transactionFor('write');
    if (outer) {
      return outer.use(
        () => outer.savepoint(() => enter(new Transaction(outer.root, outer))),
        () => this.transaction(body),
      );
    }
    return this.withConnection(async (sql, connection) => {
      const { manager, close } = joinedManager(this.driver, connection);
      try {
        for (const statement of this.dialect.begin.readCommitted) await sql(statement);
        return await enter(
          new Transaction({ database: this, sql, manager }, undefined, implicit),
          () => sql('COMMIT'),
        );
      } catch (error) {
        await sql('ROLLBACK').catch(() => undefined);
        throw error;
      } finally {
        close();
      }
    });
  }

  /** The caller's open transaction on this database. Also notes that the request has written. */
  transactionFor(intent: 'read' | 'write'): Transaction | undefined {
    const { frame } = this.runtime.context;
    if (frame && intent === 'write') frame.scope.wrote = true;
    const transaction = (frame?.transaction as Transaction | undefined)?.active(intent);
    if (!transaction || transaction.root.database === this) return transaction;
    if (intent === 'read' || transaction.implicit) return undefined;
    throw new ConfigurationError('A transaction spans one database, and this write is to another.');
  }

  /** Counts a caller in, or refuses at once when too many are waiting. Pair it with `leave`. */
  admit(): void {
    if (this.pending >= this.maxPending) {
      throw new UnavailableError(
        `The server is overloaded: ${this.maxPending} operations are waiting`,
      );
    }
    this.pending++;
  }

  leave(): void {
    this.pending--;
  }

  async withConnection<T>(work: (sql: Sql, connection: Connection) => Promise<T>): Promise<T> {
    this.admit();
    try {
      return await this.withConnectionFor(undefined, work);
    } finally {
      this.leave();
    }
  }

  /** For callers that were admitted already. Each statement is logged for every one of `callers`. */
  async withConnectionFor<T>(
    callers: readonly (Frame | undefined)[] | undefined,
    work: (sql: Sql, connection: Connection) => Promise<T>,
    role: Role = 'primary',
  ): Promise<T> {
    const connection = await this.driver.connect(role);
    const execute = this.runtime.log.isActive()
      ? this.logged(connection.execute, callers)
      : connection.execute;
    let clean = true;
    const sql: Sql = (statement, params) => {
      const running = execute(statement, params);
      if (statement === 'ROLLBACK') running.catch(() => (clean = false));
      return running;
    };
    try {
      return await work(sql, connection);
    } finally {
      if (clean) connection.release();
      else connection.discard();
    }
  }

  /** Parameters are never logged: they are users' data. */
  private logged(execute: Sql, callers?: readonly (Frame | undefined)[]): Sql {
    const { log, context } = this.runtime;
    return (statement, params) => {
      const running = execute(statement, params);
      const operation = {
        type: 'dbQuery',
        name: statement.split(' ', 1)[0],
        fields: { sql: statement },
        summarise: ({ rows, changes }: Awaited<typeof running>) => ({ rows: rows.length, changes }),
      };
      for (const frame of callers ?? [context.frame]) {
        context.run(frame, () => log.trace(operation, () => running)).catch(() => undefined);
      }
      return running;
    };
  }
}
