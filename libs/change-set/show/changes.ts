import type { PlainObject } from 'nestjs-immutable/core';
import {
  diffData,
  TooMuchDataError,
  type PlainRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { Door } from '../doors/door.js';
import type { Action, ShownChange } from '../types.js';

export interface Written {
  readonly model: RegisteredModel;
  readonly id: string;
}

/** Characters of JSON in one answer. */
const MAX_SIZE = 8 * 1024 * 1024;

/** Counts what goes into an answer. */
export class Budget {
  private size = 0;

  /** Says whether there is room for more after this. */
  spend(value: unknown): boolean {
    this.size += JSON.stringify(value).length;
    return this.size < MAX_SIZE;
  }
}

function actionOf(record: PlainRecord, parent: PlainRecord | undefined): Action {
  if (!record.parentId) return 'create';
  if (record.isDeleted === (parent?.isDeleted ?? false)) return 'update';
  return record.isDeleted ? 'delete' : 'undelete';
}

function changeOf(
  { model, id }: Written,
  shown: Map<string, PlainRecord>,
): ShownChange | undefined {
  const record = shown.get(id);
  if (!record) return undefined;
  const parent = shown.get(record.parentId!);
  const before = (parent?.data ?? {}) as PlainObject;
  return {
    model: model.definition.name,
    action: actionOf(record, parent),
    originalId: record.originalId,
    record,
    // Without its parent, nothing can be said of what a revision has changed.
    diff: record.parentId && !parent ? [] : diffData(before, (record.data ?? {}) as PlainObject),
  };
}

/** For each revision in turn, its change, or undefined if the session is not shown that. */
export async function* changesOf(
  door: Door,
  written: readonly (Written | undefined)[],
): AsyncGenerator<ShownChange | undefined> {
  const shown = new Map<RegisteredModel, Map<string, PlainRecord>>();
  try {
    for (const model of new Set(written.flatMap((one) => one?.model ?? []))) {
      const ids = written.flatMap((one) => (one?.model === model ? one.id : []));
      shown.set(model, await door.show(model, ids));
    }
  } catch (error) {
    if (!(error instanceof TooMuchDataError) || written.length === 1) throw error;
    shown.clear();
    const half = Math.ceil(written.length / 2);
    yield* changesOf(door, written.slice(0, half));
    return yield* changesOf(door, written.slice(half));
  }
  for (const one of written) yield one && changeOf(one, shown.get(one.model)!);
}
