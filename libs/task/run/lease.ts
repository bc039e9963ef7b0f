import { randomId } from 'nestjs-immutable/core';
import { UnavailableError } from 'nestjs-immutable/model';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { secondsUntil, timeIn, type TaskRecord, type TaskState } from '../state/task-state.js';
import type { TaskStore } from '../state/task-store.js';
import { namedError } from './failure.js';

const RUNNER = `${hostname()}:${process.pid}`;
/** Two renewals in a row may fail before the lease runs out. */
const RENEWALS_PER_LEASE = 3;
const OUTAGE_PAUSE_MS = 250;

/** The state that claims the next call for `seconds`. */
export function claimed(state: TaskState, seconds: number): TaskState {
  const claim = { token: randomId(), runner: RUNNER };
  return { ...state, status: 'running', claim, nextRunTime: timeIn(seconds) };
}

/** One runner's hold on one call. */
export class Lease {
  private readonly controller = new AbortController();
  private readonly timer: NodeJS.Timeout;
  private renewing?: Promise<unknown>;

  constructor(
    private readonly store: TaskStore,
    public record: TaskRecord,
    private readonly seconds: number,
    report: (error: unknown) => void,
  ) {
    const interval = (seconds * 1000) / RENEWALS_PER_LEASE;
    this.timer = setInterval(() => void this.renew().catch(report), interval);
  }

  /** Aborted once the call is no longer this runner's. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Whether a call may begin. A process that stood still may have lost its lease unawares. */
  async confirm(): Promise<boolean> {
    if (secondsUntil(this.record.data.nextRunTime!) < this.seconds / 2) await this.renew();
    return !this.signal.aborted;
  }

  /** Records the outcome, unless another runner has taken over. It outlasts a short outage. */
  async settle(change: (state: TaskState) => TaskState): Promise<TaskRecord | undefined> {
    clearInterval(this.timer);
    await this.renewing?.catch(() => undefined);
    for (;;) {
      try {
        return await this.write(change);
      } catch (error) {
        const expired = secondsUntil(this.record.data.nextRunTime!) <= 0;
        if (expired || !(error instanceof UnavailableError)) throw error;
        await sleep(OUTAGE_PAUSE_MS);
      }
    }
  }

  /** Writes nothing more. A claim that is still in the database expires by itself. */
  drop(reason: string): void {
    this.stopRenewing();
    this.controller.abort(namedError('AbortError', reason));
  }

  stopRenewing(): void {
    clearInterval(this.timer);
  }

  private renew(): Promise<unknown> {
    const extend = (state: TaskState): TaskState => ({
      ...state,
      nextRunTime: timeIn(this.seconds),
    });
    return (this.renewing ??= this.write(extend).finally(() => (this.renewing = undefined)));
  }

  private async write(change: (state: TaskState) => TaskState): Promise<TaskRecord | undefined> {
    while (!this.signal.aborted) {
      const written = await this.store.append(this.record, change(this.record.data));
      if (written) return (this.record = written);
      // A cancellation leaves the claim as it is. A successor does not.
      const latest = await this.store.latest(this.record.id);
      if (latest.data.claim?.token === this.record.data.claim!.token) this.record = latest;
      else this.drop('Another runner has taken over');
    }
    return undefined;
  }
}
