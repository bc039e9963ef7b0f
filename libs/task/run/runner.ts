import { Injectable, Logger } from '@nestjs/common';
import { Runtime, systemSession, withTimeout } from 'nestjs-immutable/core';
import { TaskRegistry } from '../definition/task-registry.js';
import { secondsUntil, type TaskRecord } from '../state/task-state.js';
import { TaskStore } from '../state/task-store.js';
import { TaskSettings } from '../task-settings.js';
import { Alarm } from './alarm.js';
import { StepCaller } from './step-caller.js';
import { TaskRun } from './task-run.js';

/** A poll fetches this many instances for each slot, which leaves rivals room to pick others. */
const CANDIDATES_PER_SLOT = 8;
/** After this many lost claims, a new poll is cheaper than the rest of the old list. */
const STALE_AFTER_LOSSES = 5;
/** Timers may fire a little before the wall clock reaches their time. */
const TIMER_SLACK_MS = 2;

/** Finds the instances that are due, and runs a bounded number of them. */
@Injectable()
export class Runner {
  /** Shutdown has seen the last step end, or has stopped waiting for it. */
  stopped = false;
  private stopping = false;
  private readonly running = new Map<string, { run: TaskRun; done: Promise<void> }>();
  private readonly alarm = new Alarm();
  private loop?: Promise<void>;
  private onSlotFree?: () => void;
  /** Claims lost to a rival since the last poll. */
  private losses = 0;
  /** Since the last poll a run has broken off, as it does when the database refuses writes. */
  private troubled = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: TaskSettings,
    private readonly tasks: TaskRegistry,
    private readonly store: TaskStore,
    private readonly caller: StepCaller,
  ) {
    runtime.hooks.stop.push(() => this.stop());
    // Queued late, so that it follows the start of every service that a step may use.
    if (settings.runner)
      runtime.hooks.verify.push(() => runtime.isCommand || runtime.hooks.start.push(this.start));
  }

  private readonly start = (): void => {
    this.store.onDue = (time) =>
      this.alarm.ringWithin(Math.max(0, secondsUntil(time) * 1000 + TIMER_SLACK_MS));
    this.loop = this.asSystem(() => this.poll());
  };

  private async poll(): Promise<void> {
    while (!this.stopping) {
      const more = await this.startDue().catch((error: unknown) => this.runtime.log.error(error));
      if (!more && !this.stopping) await this.alarm.sleep(this.settings.pollInterval * 1000);
    }
  }

  /** Says whether to poll again at once. */
  private async startDue(): Promise<boolean> {
    const { concurrency } = this.settings;
    const limit = concurrency * CANDIDATES_PER_SLOT;
    // A task or a model that only another deployment defines is left to that deployment.
    const found = await this.store.due(this.tasks.names, limit);
    const candidates = found.filter(({ originalId }) => !this.running.has(originalId));
    const hadRivals = this.losses > 0;
    this.losses = 0;
    this.troubled = false;
    while (candidates.length > 0 && !this.stopping && !this.troubled) {
      if (this.losses >= STALE_AFTER_LOSSES) return true;
      // Rivals see the same list, and in order they would fight over every entry.
      const index =
        hadRivals || this.losses > 0 ? Math.floor(Math.random() * candidates.length) : 0;
      if (this.running.size < concurrency) this.begin(candidates.splice(index, 1)[0]);
      else await new Promise<void>((resolve) => (this.onSlotFree = resolve));
    }
    return found.length === limit && !this.troubled;
  }

  private begin(task: TaskRecord): void {
    const { runtime, store, caller, settings } = this;
    const isStopping = (): boolean => this.stopping;
    const run = new TaskRun({ runtime, store, caller, isStopping, leaseSeconds: settings.lease });
    const complete = async (): Promise<void> => {
      try {
        if (!(await run.run(task))) this.losses++;
      } catch (error) {
        this.troubled = true;
        runtime.log.error(error);
      }
      this.running.delete(task.originalId);
      this.onSlotFree?.();
    };
    this.running.set(task.originalId, { run, done: this.asSystem(complete) });
  }

  private async stop(): Promise<void> {
    this.stopping = true;
    this.alarm.ringWithin(0);
    this.onSlotFree?.();
    const work = Promise.all([this.loop, ...[...this.running.values()].map(({ done }) => done)]);
    await withTimeout(work, this.settings.shutdownTimeout * 1000, () => {
      new Logger('Immutable').warn(`Shutting down with ${this.running.size} task steps running.`);
      for (const { run } of this.running.values()) run.abandon();
    });
    this.stopped = true;
  }

  private asSystem<T>(work: () => T): T {
    const { context } = this.runtime;
    return context.run(undefined, () => context.runAs(systemSession(), work));
  }
}
