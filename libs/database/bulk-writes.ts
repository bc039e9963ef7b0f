import { setImmediate as nextTurn } from 'node:timers/promises';
import type { BatchWriter } from './commit-queue.js';
import type { Transaction } from './transaction.js';

/** Equal batches are one prepared statement. */
const BATCH_WRITES = 100;
const BATCH_CHARACTERS = 1024 * 1024;
/** The answers to one batch's statements are only read when the event loop turns. */
const WRITES_IN_A_TURN = 10;

const idle = (): Promise<void> => Promise.resolve();

/**
 * Sends the writes of an all-or-nothing loop in batches, while the loop goes on. Any other
 * statement of the transaction waits for them, so it sees what it would have seen without this.
 */
export class BulkWrites<Write> {
  /** Which of the loop's items is being worked on. */
  item = 0;
  /** The first write that was refused. Nothing after it is sent. */
  failure?: { readonly item: number; readonly error: unknown };
  private waiting: { write: Write; item: number }[] = [];
  private characters = 0;
  private sending: Promise<void> = idle();

  constructor(
    readonly level: Transaction,
    private readonly writer: BatchWriter<Write>,
  ) {
    level.unsent = this;
  }

  async add(write: Write): Promise<void> {
    this.characters += this.writer.sizeOf(write);
    const count = this.waiting.push({ write, item: this.item });
    if (count < BATCH_WRITES && this.characters < BATCH_CHARACTERS)
      return count % WRITES_IN_A_TURN === 0 ? nextTurn() : undefined;
    await this.sending;
    this.sending = this.level.use(idle, idle);
    await nextTurn();
  }

  /** Call it in the level's turn. It never rejects. */
  async send(): Promise<void> {
    const batch = this.waiting;
    [this.waiting, this.characters] = [[], 0];
    if (batch.length === 0 || this.failure) return;
    const error = await this.attempt(batch);
    if (!error) return;
    // Finds the one that is at fault.
    for (const one of batch) {
      const own = this.level.root.failure ? error : await this.attempt([one]);
      if (!own) continue;
      this.failure = { item: one.item, error: own };
      return;
    }
  }

  /** Sends the rest. Look at `failure` afterwards. */
  async finish(): Promise<void> {
    await this.level.use(idle, idle);
    this.level.unsent = undefined;
  }

  private attempt(batch: readonly { write: Write }[]): Promise<unknown> {
    const { level, writer } = this;
    return level
      .savepoint(() =>
        writer.write(
          level.sql,
          batch.map(({ write }) => write),
        ),
      )
      .catch((error: unknown) => error);
  }
}
