import type { PlainObject } from 'nestjs-immutable/core';
import type { Page, PlainRecord, RegisteredModel } from 'nestjs-immutable/model';
import type { Action } from '../types.js';

/** One write. */
export interface Step {
  readonly model: RegisteredModel;
  readonly action: Action;
  readonly id?: string;
  readonly data?: PlainObject;
  readonly parentId?: string;
  /** Args for the model, with which it writes this very data. A route that might not pass them on is refused. */
  readonly exactly?: PlainObject;
}

export const isLink = ({ action }: { action: Action }): boolean =>
  action === 'link' || action === 'unlink';

/** How the current session reaches models: in code by their rules, or over HTTP by their routes. */
export interface Door {
  /** A person is at the other end, who must not reach hidden or read-only fields. */
  readonly fromClient: boolean;
  readonly byRoutes: boolean;
  /** The models that can be named. */
  readonly models: readonly RegisteredModel[];
  /** Throws unless the way for this write is open. Gives the data as it would reach the model. */
  admit(step: Step): Promise<PlainObject | undefined>;
  /** Gives the original id of a record that it has created. */
  write(step: Step): Promise<string | undefined>;
  /** Whether the way to the model's history, or to its list, is open. Rules on records come after that. */
  opens(model: RegisteredModel, action: 'history' | 'list'): Promise<boolean>;
  /** Those of these revisions and their parents that the session is shown, by id. Throws `TooMuchDataError`. */
  show(model: RegisteredModel, ids: readonly string[]): Promise<Map<string, PlainRecord>>;
  /** Those of these records that the session could find in a list. */
  listable(model: RegisteredModel, originalIds: readonly string[]): Promise<Set<string>>;
  /** The part of data that the model's history would show. */
  narrow(model: RegisteredModel, data: PlainObject): Promise<PlainObject>;
}

/** For lists across records, which must lead to none that the model's own list would not. */
export function listing(door: Door): Door {
  const show: Door['show'] = async (model, ids) => {
    const shown = [...(await door.show(model, ids))];
    const listable = await door.listable(model, [
      ...new Set(shown.map(([, { originalId }]) => originalId)),
    ]);
    return new Map(shown.filter(([, { originalId }]) => listable.has(originalId)));
  };
  return Object.assign(Object.create(door) as Door, { show });
}

/** Which of the records these pages of a list hold. */
export async function foundIn(
  originalIds: readonly string[],
  list: (query: object) => Promise<Page<{ originalId: string }> | undefined>,
): Promise<Set<string>> {
  const found = new Set<string>();
  const query = {
    where: { originalId: originalIds, isDeleted: null },
    limit: originalIds.length,
    count: false,
  };
  // A hook may have replaced the condition, so the pages need not end by themselves.
  for (let [cursor, left] = [undefined as string | undefined, originalIds.length]; left > 0;) {
    const { records = [], next } = (await list({ ...query, cursor })) ?? {};
    for (const { originalId } of records) found.add(originalId);
    [cursor, left] = [next, next ? left - Math.max(records.length, 1) : 0];
  }
  return found;
}
