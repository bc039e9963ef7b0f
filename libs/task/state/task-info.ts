import { type Untyped } from 'nestjs-immutable/core';
import { NO_ACCOUNT } from 'nestjs-immutable/model';
import type { Failure, StepStatus, TaskRecord, TaskStatus } from './task-state.js';

export type TaskError = Omit<Failure, 'publicMessage'>;

/** An instance as of one revision. */
export interface TaskInfo<Data = Untyped> {
  /** The same in every revision. */
  readonly id: string;
  readonly taskName: string;
  readonly status: TaskStatus;
  readonly data: Data;
  readonly steps: readonly { readonly method: string; readonly status: StepStatus }[];
  /** The index of the step that is running or due, or that was the last to run. */
  readonly step: number;
  /** When it is due, or when its runner's lease ends. Absent once finished. */
  readonly nextRunTime?: string;
  /** A cancellation is under way. */
  readonly cancelling: boolean;
  /** The failure that ends the task. */
  readonly error?: TaskError;
  /** The failure that stopped its reversal. */
  readonly reverseError?: TaskError;
  /** The latest failure of any kind, also one that was retried or ignored. */
  readonly lastError?: TaskError;
  /** The creator. */
  readonly accountId?: string;
  readonly createTime: string;
  /** When this revision was written. */
  readonly updateTime: string;
}

function errorOf(failure: Failure | undefined): TaskError | undefined {
  return failure && { method: failure.method, name: failure.name, message: failure.message };
}

export function infoOf({ originalId, accountId, createTime, data: state }: TaskRecord): TaskInfo {
  return {
    id: originalId,
    taskName: state.taskName,
    status: state.status,
    data: state.data,
    steps: state.steps.map(({ method }, at) => ({ method, status: state.progress[at].status })),
    step: state.position.step,
    nextRunTime: state.nextRunTime,
    cancelling: state.cancelling === true,
    error: errorOf(state.error),
    reverseError: errorOf(state.reverseError),
    lastError: errorOf(state.lastError),
    accountId: accountId === NO_ACCOUNT ? undefined : accountId,
    createTime: state.created,
    updateTime: createTime,
  };
}
