import { Logger } from '@nestjs/common';
import type { CallContext } from './call-context.js';
import type { CallLog, LogClient } from './log/call-log.js';
import { withTimeout } from './timeout.js';

/** Work that no caller waits for. Its failures are logged, and shutdown waits for it. */
export class DetachedWork {
  private readonly running = new Set<Promise<unknown>>();

  constructor(
    private readonly context: CallContext,
    private readonly log: CallLog,
  ) {}

  /** Starts `work` now, or after the commit when called inside a transaction. */
  start(work: () => unknown, logClient?: LogClient): void {
    this.context.afterCommit(() => {
      const job = new Promise((resolve) => resolve(work()))
        .catch((error: unknown) => this.log.error(error, logClient))
        .finally(() => this.running.delete(job));
      this.running.add(job);
    });
  }

  /** Waits for all detached work, also that which starts meanwhile. */
  async settled(): Promise<void> {
    while (this.running.size > 0) await Promise.all(this.running);
  }

  async drain(milliseconds: number): Promise<void> {
    await withTimeout(this.settled(), milliseconds, () => {
      new Logger('Immutable').warn(`Shutting down with ${this.running.size} detached calls left.`);
      this.running.clear();
    });
  }
}
