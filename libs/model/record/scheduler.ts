import type { RegisteredModel } from './registered-model.js';

/** A patch that is waiting for its time. `nestjs-immutable/task` adds to this. */
export interface ScheduledChange {
  readonly id: string;
  /** UTC, `YYYY-MM-DD HH:mm:ss.ffffff`. */
  readonly at: string;
}

/** What the task lib plugs in. It runs as the caller, and `id` is any revision of the record. */
export type Scheduler = (
  model: RegisteredModel,
  id: string,
  patch: unknown,
  at: unknown,
) => Promise<ScheduledChange>;
