import { ConfigurationError, type AmbientTransaction } from 'nestjs-immutable/core';
import type { Sql } from './driver.js';
import { TimeoutError } from './errors.js';
import { Mutex } from './mutex.js';
import type { TransactionRoot } from './transaction-root.js';

/** One level of `ai.transaction`. A nested one is a savepoint. */
export class Transaction implements AmbientTransaction {
  private state: 'open' | 'committed' | 'rolledBack' = 'open';
  private readonly effects: (() => void)[] = [];
  /** Concurrent work takes turns, so that one's savepoint never undoes another's statements. */
  private readonly turn = new Mutex();
  private readonly depth: number;
  /** Writes that are yet to be sent. Whatever uses this level next sends them first. */
  unsent?: { send(): Promise<void> };

  constructor(
    readonly root: TransactionRoot,
    private readonly parent?: Transaction,
    /** The app did not ask for it, so writes to other databases go on outside it. */
    readonly implicit = false,
  ) {
    this.depth = parent ? parent.depth + 1 : 0;
  }

  /** The level that work begun in this one belongs to now, if any. */
  active(intent: 'read' | 'write'): Transaction | undefined {
    const { failure } = this.root;
    if (failure instanceof TimeoutError && intent === 'write') throw failure;
    if (this.state === 'open') return this;
    if (this.state === 'rolledBack' && intent === 'write') {
      throw new ConfigurationError(
        'This write was begun in a transaction that has been rolled back.',
      );
    }
    return this.parent?.active(intent);
  }

  /** What has become of the work done in this level, as seen from an outer one that is still open. */
  fateWithin(outer: Transaction | undefined): 'open' | 'committed' | 'rolledBack' {
    if (this === outer) return 'committed';
    return this.state === 'committed' && this.parent ? this.parent.fateWithin(outer) : this.state;
  }

  get outermost(): Transaction {
    return this.parent?.outermost ?? this;
  }

  afterCommit(effect: () => void): void {
    if (this.state === 'open') this.effects.push(effect);
    else if (this.state === 'rolledBack') return;
    else if (this.parent) this.parent.afterCommit(effect);
    else effect();
  }

  readonly sql: Sql = (statement, params) => this.root.sql(statement, params);

  /** The outermost level has failed. Its body may still be running, and must not write. */
  abandon(error: unknown): void {
    this.state = 'rolledBack';
    if (error instanceof TimeoutError) this.root.failure = error;
  }

  /** Runs `work` in its turn. If this level has ended by then, `instead` runs. */
  async use<T>(work: () => Promise<T>, instead: () => Promise<T>): Promise<T> {
    const done = await this.turn.run(async () => {
      if (this.unsent && this.state === 'open') await this.unsent.send();
      return this.state === 'open' && { value: await work() };
    });
    return done ? done.value : instead();
  }

  /** All or nothing within this level. Call it in a turn. */
  async savepoint<T>(work: () => Promise<T>): Promise<T> {
    const name = `imm_${this.depth}`;
    await this.sql(`SAVEPOINT ${name}`);
    try {
      const result = await work();
      await this.sql(`RELEASE SAVEPOINT ${name}`);
      return result;
    } catch (error) {
      await this.sql(`ROLLBACK TO SAVEPOINT ${name}`).catch(
        () => (this.root.failure ??= error as Error),
      );
      throw error;
    }
  }

  /** Runs this level's body, then `commit`, and waits for work that is still using the connection. */
  async complete<T>(body: () => T | Promise<T>, commit?: () => Promise<unknown>): Promise<T> {
    try {
      const result = await body();
      if (!this.parent) await this.root.finish();
      await this.turn.run(async () => {
        if (this.root.failure) throw this.root.failure;
        await commit?.();
        this.state = 'committed';
      });
      for (const effect of this.effects.splice(0)) this.afterCommit(effect);
      return result;
    } catch (error) {
      this.state = 'rolledBack';
      await this.turn.run(() => Promise.resolve());
      throw error;
    }
  }
}
