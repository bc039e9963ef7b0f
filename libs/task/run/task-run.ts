import { ValidationError, type Runtime } from 'nestjs-immutable/core';
import { timeIn, type TaskRecord, type TaskState } from '../state/task-state.js';
import type { TaskStore } from '../state/task-store.js';
import {
  attemptFailed,
  completed,
  gaveUp,
  interrupted,
  nextCall,
  notDoneYet,
  postponed,
} from '../state/transitions.js';
import { failureOf, FinalError, namedError, NotYetError } from './failure.js';
import { claimed, Lease } from './lease.js';
import type { StepCaller } from './step-caller.js';

type Transition = (state: TaskState) => TaskState;

export interface RunSetting {
  readonly runtime: Runtime;
  readonly store: TaskStore;
  readonly caller: StepCaller;
  readonly leaseSeconds: number;
  readonly isStopping: () => boolean;
}

/** Takes one instance as far as it can go now. */
export class TaskRun {
  private lease?: Lease;
  private abandoned = false;

  constructor(private readonly setting: RunSetting) {}

  /** False if somebody else wrote first. */
  async run(found: TaskRecord): Promise<boolean> {
    const { store, leaseSeconds, runtime } = this.setting;
    const state = found.data.status === 'running' ? interrupted(found.data) : found.data;
    const next = state.status === 'pending' ? claimed(state, leaseSeconds) : state;
    let record = await store.append(found, next);
    if (!record) return false;
    while (record?.data.status === 'running' && !this.abandoned) {
      const lease: Lease = new Lease(store, record, leaseSeconds, (error) =>
        runtime.log.error(error),
      );
      this.lease = lease;
      record = await this.advance(lease).finally(() => lease.stopRenewing());
    }
    if (record?.data.status === 'failed') this.reportFailure(record);
    return true;
  }

  abandon(): void {
    this.abandoned = true;
    this.lease?.drop('The application is shutting down');
  }

  private async advance(lease: Lease): Promise<TaskRecord | undefined> {
    const transition = await this.attempt(lease);
    if (!transition) return undefined;
    try {
      return await lease.settle((state) => this.goingOn(transition(state)));
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      const unfit = new TypeError(`The result cannot be stored: ${error.message}`);
      const failure = failureOf(nextCall(lease.record.data).method, unfit);
      return lease.settle((state) => this.goingOn(gaveUp(state, failure)));
    }
  }

  private async attempt(lease: Lease): Promise<Transition | undefined> {
    const { caller } = this.setting;
    const { data: before } = lease.record;
    // If these throw, the step is not at fault: the lease expires and a runner tries again.
    caller.requireMethod(before);
    const session = await caller.sessionFor(before);
    if (!(await lease.confirm())) return undefined;
    try {
      if (!session) {
        throw new FinalError(namedError('AccountError', "The creator's account may no longer act"));
      }
      const result = await caller.call(lease.record, session, lease.signal);
      if (before.position.checking && !result) return notDoneYet;
      return (state) => completed(state, caller.dataAfter(state, result));
    } catch (error) {
      if (error instanceof NotYetError) return (state) => postponed(state, error.seconds);
      const final = error instanceof FinalError;
      const failure = failureOf(nextCall(before).method, final ? error.cause : error);
      return (state) => (final ? gaveUp : attemptFailed)(state, failure);
    }
  }

  /** One revision both records a result and claims the next call. */
  private goingOn(state: TaskState): TaskState {
    const { isStopping, leaseSeconds } = this.setting;
    const isDue = state.status === 'pending' && state.nextRunTime! <= timeIn(0);
    return isDue && !isStopping() ? claimed(state, leaseSeconds) : state;
  }

  private reportFailure({ originalId, data }: TaskRecord): void {
    const { method, name, message } = (data.reverseError ?? data.error)!;
    this.setting.runtime.log.error(
      new Error(`Task ${data.taskName} ${originalId} failed in ${method}. ${name}: ${message}`),
    );
  }
}
