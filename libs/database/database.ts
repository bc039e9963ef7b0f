import { ConfigurationError, type Frame, type Runtime } from 'nestjs-immutable/core';
import type { EntityManager } from 'typeorm';
import type { Dialect } from './dialect.js';
import type { Driver, Param, Purpose, Row, Sql, Timeouts } from './driver.js';
import { ConnectionLostError, DeadlockError, UnavailableError } from './errors.js';
import { inTransaction } from './in-transaction.js';
import { Lease } from './lease.js';
import { outageLog } from './outage-log.js';
import { ReadQueue } from './read-queue.js';
import { logged } from './statement-log.js';
import { TransactionRoot } from './transaction-root.js';
import { Transaction } from './transaction.js';
import { Watchdog } from './watchdog.js';

export interface Limits {
  /** How many operations may wait before the next is refused. */
  readonly maxPending: number;
  readonly timeouts: Timeouts;
}

/** One database: who gets a connection, and which transaction a statement belongs to. */
export class Database {
  readonly dialect: Dialect;
  /** Tells this database's entries from another's in a shared cache. Sync sets it. */
  instanceId = '';
  readonly logOutage: (error: unknown) => void;
  private readonly reads = new ReadQueue(this);
  private pending = 0;
  private withoutTimeouts?: Database;

  constructor(
    readonly driver: Driver,
    readonly runtime: Runtime,
    private readonly limits: Limits,
    private readonly watchdog = new Watchdog(),
  ) {
    this.dialect = driver.dialect;
    this.logOutage = outageLog(runtime);
  }

  /** The same database without the timeouts, for sync and maintenance. */
  get untimed(): Database {
    const limits = { ...this.limits, timeouts: {} };
    return (this.withoutTimeouts ??= new Database(
      this.driver,
      this.runtime,
      limits,
      this.watchdog,
    ));
  }

  get hasStatementTimeout(): boolean {
    return this.limits.timeouts.statement !== undefined;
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
    const role = scope && scope.request && !scope.wrote ? 'replica' : 'read';
    return this.reads.read(statement, params, role, lookup).catch((error: unknown) => {
      const worthRetrying =
        error instanceof ConnectionLostError ||
        error instanceof DeadlockError ||
        (role === 'replica' && error instanceof UnavailableError);
      if (!worthRetrying) throw error;
      return this.reads.read(statement, params, 'read', lookup);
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
        inTransaction(sql, this.dialect.begin.atomic, () => work(sql)),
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
    return this.withConnection(async (sql, lease) => {
      const root: TransactionRoot = new TransactionRoot(this.driver, lease, sql, (work) =>
        this.inTurn(root, work),
      );
      const transaction = new Transaction(root, undefined, implicit);
      try {
        for (const statement of this.dialect.begin.readCommitted) await sql(statement);
        return await lease.wait('transaction', () => enter(transaction, () => sql('COMMIT')));
      } catch (error) {
        transaction.abandon(error);
        await sql('ROLLBACK').catch(() => undefined);
        throw error;
      } finally {
        root.close();
      }
    }, 'transaction');
  }

  /** A caller that has lost its context may be part of the work whose turn it is, so it cannot wait. */
  private async inTurn<T>(root: TransactionRoot, work: () => Promise<T>): Promise<T> {
    const ambient = this.runtime.context.frame?.transaction as Transaction | undefined;
    const level = ambient?.root === root ? ambient.active('write') : undefined;
    return level ? level.use(work, () => this.inTurn(root, work)) : work();
  }

  /** The caller's open transaction on this database. Also notes that the request has written. */
  transactionFor(intent: 'read' | 'write'): Transaction | undefined {
    const { frame } = this.runtime.context;
    if (frame && intent === 'write') frame.scope.wrote = true;
    const transaction = (frame?.transaction as Transaction | undefined)?.active(intent);
    if (!transaction || transaction.root.driver === this.driver) return transaction;
    if (intent === 'read' || transaction.implicit) return undefined;
    throw new ConfigurationError('A transaction spans one database, and this write is to another.');
  }

  /** Counts a caller in, or refuses at once when too many are waiting. Pair it with `leave`. */
  admit(): void {
    if (this.pending >= this.limits.maxPending) {
      throw new UnavailableError(
        `The server is overloaded: ${this.limits.maxPending} operations are waiting`,
      );
    }
    this.pending++;
  }

  leave(): void {
    this.pending--;
  }

  async withConnection<T>(
    work: (sql: Sql, lease: Lease) => Promise<T>,
    purpose: Purpose = 'write',
  ): Promise<T> {
    this.admit();
    try {
      return await this.withConnectionFor(undefined, work, purpose);
    } finally {
      this.leave();
    }
  }

  /** For callers that were admitted already. Each statement is logged for every one of `callers`. */
  async withConnectionFor<T>(
    callers: readonly (Frame | undefined)[] | undefined,
    work: (sql: Sql, lease: Lease) => Promise<T>,
    purpose: Purpose,
  ): Promise<T> {
    const { runtime, watchdog } = this;
    const lease = new Lease(purpose, this.limits.timeouts, this.logOutage);
    watchdog.watch(lease);
    try {
      await lease.connect(this.driver);
      return await work(
        runtime.log.isActive() ? logged(runtime, lease.sql, callers) : lease.sql,
        lease,
      );
    } finally {
      watchdog.forget(lease);
      lease.end();
    }
  }

  /** Shutdown's time is nearly up: a database that hangs is no longer waited for. */
  hurry(): void {
    this.watchdog.hurry();
  }

  close(): Promise<void> {
    this.watchdog.stop('work was still under way');
    return this.driver.close();
  }
}
