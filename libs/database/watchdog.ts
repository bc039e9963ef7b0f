import { TimeoutError } from './errors.js';
import type { Lease } from './lease.js';

const SWEEP_MS = 50;
/** When shutdown is overdue, a database that is silent for this long counts as hanging. */
const LAST_CHANCE_MS = 500;

const MESSAGES = {
  connection: 'No database connection became free in time',
  statement: 'The database did not answer in time',
  transaction: 'The transaction took too long',
};

/** Revokes the leases that have waited too long. It costs no timer while no limit applies. */
export class Watchdog {
  private readonly leases = new Set<Lease>();
  private timer?: NodeJS.Timeout;
  private overdue = false;
  private stopped?: Error;

  watch(lease: Lease): void {
    if (this.stopped) throw this.stopped;
    this.leases.add(lease);
    if (lease.timeouts.statement || lease.timeouts.transaction || this.overdue) this.schedule();
  }

  forget(lease: Lease): void {
    this.leases.delete(lease);
  }

  /** From now on, one long wait ends all work. Work that the database answers goes on. */
  hurry(): void {
    this.overdue = true;
    this.schedule();
  }

  /** Revokes every lease, and refuses new ones. */
  stop(cause: string): void {
    this.stopped ??= new TimeoutError('The application is shutting down', cause);
    for (const lease of this.leases) lease.revoke(this.stopped);
    clearTimeout(this.timer);
  }

  private schedule(): void {
    // After a busy spell, the answers that have arrived meanwhile are read first.
    this.timer ??= setTimeout(() => setImmediate(() => this.sweep()), SWEEP_MS);
  }

  private sweep(): void {
    this.timer = undefined;
    const now = performance.now();
    const leases = [...this.leases];
    const behindTransaction = leases.some(({ purpose }) => purpose === 'transaction');
    for (const lease of leases) {
      const { statement = Infinity, transaction } = lease.timeouts;
      // A transaction may keep its connection for that long, and those behind it are to go on.
      const connection = statement + (behindTransaction ? (transaction ?? 0) : 0);
      const seconds = { connection, statement, transaction: transaction ?? Infinity };
      for (const { kind, since } of lease.waits) {
        if (this.overdue && kind !== 'transaction' && now - since > LAST_CHANCE_MS) {
          return this.stop('the database did not answer before shutdownTimeout');
        }
        if (now - since < seconds[kind] * 1000) continue;
        lease.revoke(new TimeoutError(MESSAGES[kind], `the limit is ${seconds[kind]} s`));
      }
    }
    if (this.leases.size > 0 && !this.stopped) this.schedule();
  }
}
