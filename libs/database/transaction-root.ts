import type { EntityManager, QueryRunner } from 'typeorm';
import type { Driver, Param, Result, Sql } from './driver.js';
import { endsTransaction } from './errors.js';
import type { Lease } from './lease.js';

/** What all the levels of one transaction share: the two ways to its connection. */
export class TransactionRoot {
  /** Takes part in the transaction, until `close`. */
  readonly manager: EntityManager;
  /** Set when the database has ended the transaction by itself. Later statements would commit. */
  failure?: Error;
  /** Work that belongs to the transaction and has to be its last. Undefined once that is over. */
  lastWork?: (() => Promise<void>)[] = [];
  private readonly runner: QueryRunner;

  constructor(
    readonly driver: Driver,
    lease: Lease,
    private readonly execute: Sql,
    /** Keeps a statement out of the savepoint of concurrent work, which might undo it. */
    inTurn: <T>(work: () => Promise<T>) => Promise<T>,
  ) {
    const { connection } = lease;
    const runner = (this.runner = connection.queryRunner());
    const manager = (this.manager = driver.dataSource.createEntityManager(runner));
    const send = runner.query.bind(runner) as (...args: unknown[]) => Promise<unknown>;
    const run = async (args: unknown[]): Promise<unknown> => {
      if (this.failure) throw this.failure;
      return lease.wait('statement', () =>
        send(...args).catch((error: Error & { driverError?: Error }) => {
          if (error.driverError) this.failure ??= connection.endedBy(error.driverError);
          throw error;
        }),
      );
    };
    const query = (...args: unknown[]): Promise<unknown> => inTurn(() => run(args));
    // TypeORM has no public way to join a transaction that it did not begin.
    Object.assign(runner, { manager, query, isTransactionActive: true, transactionDepth: 1 });
  }

  async sql(statement: string, params?: readonly Param[]): Promise<Result> {
    if (this.failure) throw this.failure;
    try {
      return await this.execute(statement, params);
    } catch (error) {
      if (endsTransaction(error)) this.failure = error;
      throw error;
    }
  }

  async finish(): Promise<void> {
    while (this.lastWork?.length) await this.lastWork.shift()!();
    this.lastWork = undefined;
  }

  close(): void {
    Object.assign(this.runner, { isReleased: true });
  }
}
