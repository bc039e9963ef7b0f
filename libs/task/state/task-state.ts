import { invalid, type PlainObject, type StoredSession } from 'nestjs-immutable/core';
import {
  defineFrameworkModel,
  parseTime,
  type ImmutableRecord,
  type Sealed,
} from 'nestjs-immutable/model';
import type { PlannedStep } from '../definition/step-plan.js';

export const STATUSES = ['pending', 'running', 'succeeded', 'failed', 'cancelled'] as const;
export type TaskStatus = (typeof STATUSES)[number];

/** Which of a step's methods is meant. */
export type Phase = 'method' | 'error' | 'reverse';
export type StepStatus = 'waiting' | 'done' | 'failed' | 'ignored' | 'reversed';

/** The `taskName` of the instances that apply a scheduled change. */
export const SCHEDULED_CHANGE = 'immScheduledChange';

export interface Failure {
  /** The signature of the method that failed. */
  readonly method: string;
  readonly name: string;
  readonly message: string;
  /** What an HTTP error would have told a client. */
  readonly publicMessage?: string;
}

/** The call that is running, or due next. */
export interface Position {
  readonly step: number;
  readonly phase: Phase;
  /** The method may have taken effect, so its check comes first. */
  readonly checking: boolean;
  readonly failures: number;
  readonly checkFailures: number;
  /** Leases that expired here. */
  readonly interruptions: number;
}

export interface StoredChange {
  readonly model: string;
  readonly recordId: string;
  readonly at: string;
  /** The version of the model that the patch was written for. Absent for 0. */
  readonly version?: number;
  /** Without the personal fields. */
  readonly patch: PlainObject;
  readonly personal?: { readonly fields: readonly string[]; readonly values: Sealed };
}

/** The data of one revision of an instance. This is a storage format. */
export interface TaskState {
  readonly taskName: string;
  readonly status: TaskStatus;
  /** The time of the first revision, by which lists keep their order. */
  readonly created: string;
  /** When a runner is due; while one runs, the end of its lease. Absent once finished. */
  readonly nextRunTime?: string;
  /** Who holds the lease. The token is new for each call. */
  readonly claim?: { readonly token: string; readonly runner: string };
  /** Beside `data`, where no step result or input can reach it. */
  readonly creator: StoredSession;
  readonly reason?: string;
  readonly data: PlainObject;
  readonly steps: readonly PlannedStep[];
  /** One for each step. */
  readonly progress: readonly { readonly status: StepStatus; readonly reversals: number }[];
  readonly position: Position;
  /** How often the instance was retried as a whole. */
  readonly retries: number;
  readonly cancelling?: boolean;
  readonly error?: Failure;
  readonly reverseError?: Failure;
  readonly lastError?: Failure;
  readonly startKey?: string;
  readonly change?: StoredChange;
}

export type TaskRecord = ImmutableRecord<TaskState>;

export const TASK_MODEL = defineFrameworkModel({
  name: 'immTask',
  accessControlRules: ['0'],
  columns: {
    nextRunTime: 'time',
    status: 'string',
    created: 'time',
    // An index on this would tempt the planner of the poll into reading finished instances.
    taskName: { type: 'string', index: false },
    startKey: { type: 'id', unique: true },
    changeModel: { type: 'string', path: 'change.model', index: false },
    changeRecordId: { type: 'id', path: 'change.recordId' },
  },
});

export function isFinished({ status }: { status: TaskStatus }): boolean {
  return status !== 'pending' && status !== 'running';
}

export function timeIn(seconds: number): string {
  return parseTime(new Date(Date.now() + seconds * 1000))!;
}

export function secondsUntil(time: string): number {
  return (Date.parse(`${time.slice(0, 23).replace(' ', 'T')}Z`) - Date.now()) / 1000;
}

export function requireTime(at: unknown): string {
  const time = parseTime(at);
  if (time === undefined) throw invalid('at', 'must be a time such as 2031-03-01T12:00:00Z');
  return time;
}
