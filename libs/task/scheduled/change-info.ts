import { omit, type PlainObject, type Untyped } from 'nestjs-immutable/core';
import {
  NO_ACCOUNT,
  type ModelRegistry,
  type RegisteredModel,
  type ScheduledChange,
} from 'nestjs-immutable/model';
import type { StoredChange, TaskRecord, TaskStatus } from '../state/task-state.js';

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

/** The patch in today's shape. Empty where that cannot be had, since nothing then says what is safe to show. */
async function patchOf(
  { recordId, patch, version = 0 }: StoredChange,
  model: RegisteredModel,
): Promise<PlainObject> {
  const upgraded = await model.operations.upgradePatch(recordId, patch, version).catch(() => ({}));
  return omit(model.concealed(upgraded), model.personal.names);
}

/** What a client may see of a scheduled change. */
export async function changeOf(task: TaskRecord, models: ModelRegistry): Promise<ScheduledChange> {
  const { status, error, change } = task.data;
  const { model: name, recordId, at, personal, version = 0 } = change!;
  const model = models.find(name);
  const fields = (personal?.fields ?? []).map(
    (field) => model?.definition.upgrades.nameToday(field, version) ?? field,
  );
  return {
    id: task.originalId,
    at,
    model: name,
    recordId,
    status,
    // Without the model, nothing says which fields are safe to show.
    patch: model ? await patchOf(change!, model) : {},
    personal: fields.filter((field) => !model?.hidden.has(field)),
    ...(task.accountId !== NO_ACCOUNT && { accountId: task.accountId }),
    ...(error && { error: error.publicMessage ?? 'The change could not be applied' }),
  };
}
