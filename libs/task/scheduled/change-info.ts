import { omit, type Untyped } from 'nestjs-immutable/core';
import { NO_ACCOUNT, type ModelRegistry, type ScheduledChange } from 'nestjs-immutable/model';
import type { TaskRecord, TaskStatus } from '../state/task-state.js';

declare module 'nestjs-immutable/model' {
  interface ScheduledChange {
    readonly model: string;
    /** The record's `originalId`. */
    readonly recordId: string;
    readonly status: TaskStatus;
    /** Without hidden and personal fields. */
    readonly patch: Readonly<Record<string, Untyped>>;
    /** The names of the personal fields that the patch also sets. */
    readonly personal: readonly string[];
    /** Who scheduled it. */
    readonly accountId?: string;
    /** Why it failed, in words that are safe for a client. */
    readonly error?: string;
  }
}

/** What a client may see of a scheduled change. */
export function changeOf(task: TaskRecord, models: ModelRegistry): ScheduledChange {
  const { status, error, change } = task.data;
  const { model: name, recordId, at, patch, personal } = change!;
  const model = models.find(name);
  const hidden = [...(model?.hidden ?? [])];
  return {
    id: task.originalId,
    at,
    model: name,
    recordId,
    status,
    // Without the model, nothing says which fields are safe to show.
    patch: model ? omit(model.concealed(patch), model.personal.names) : {},
    personal: (personal?.fields ?? []).filter((field) => !hidden.includes(field)),
    ...(task.accountId !== NO_ACCOUNT && { accountId: task.accountId }),
    ...(error && { error: error.publicMessage ?? 'The change could not be applied' }),
  };
}
