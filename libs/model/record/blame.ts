import { canonicalJson, getPath, isObject, type PlainObject } from 'nestjs-immutable/core';
import type { Page } from '../filter/query-types.js';
import { pointerTo } from './diff.js';
import { NotFoundError } from './errors.js';
import type { PlainRecord } from './record.js';
import type { RegisteredModel } from './registered-model.js';

/** By JSON Pointer. An array counts as one field. */
export type Blame = Record<
  string,
  { id: string; authorId?: string; updatedAt: string; reason?: string }
>;

type History = (page: object) => Promise<Page<PlainRecord>>;

const PAGE = { order: ['createTime', 'desc'], limit: 100, count: false };

/** The paths of the values that are no objects, and of empty objects. */
export function leavesOf(data: PlainObject, parent: readonly string[] = []): string[][] {
  return Object.entries(data).flatMap(([key, value]) =>
    isObject(value) && Object.keys(value).length > 0
      ? leavesOf(value, [...parent, key])
      : [[...parent, key]],
  );
}

async function* newestFirst(history: History): AsyncGenerator<PlainRecord> {
  for (let cursor: string | undefined; ;) {
    const { records, next } = await history({ ...PAGE, cursor });
    yield* records;
    if (!next) return;
    cursor = next;
  }
}

/** Walks back from revision `id`, or from the latest. It tells nothing that `history` does not. */
export async function blame(
  { definition, models }: RegisteredModel,
  id: string | undefined,
  history: History,
): Promise<Blame> {
  const setters = new Map<string, Omit<PlainRecord, 'data'>>();
  let open: { path: string[]; json: string }[] | undefined;
  for await (const { data, ...revision } of newestFirst(history)) {
    if (!open && id !== undefined && revision.id !== id) continue;
    const jsonAt = (path: string[]): string => canonicalJson(getPath(data, path) ?? null);
    open = open
      ? open.filter(({ path, json }) => getPath(data, path) !== undefined && jsonAt(path) === json)
      : leavesOf(data as PlainObject).map((path) => ({ path, json: jsonAt(path) }));
    for (const { path } of open) setters.set(pointerTo(path), revision);
    if (open.length === 0) break;
  }
  if (!open) throw new NotFoundError(definition.name);

  const setIds = new Set([...setters.values()].flatMap(({ changeSetId }) => changeSetId ?? []));
  const reasons = await models.changeSets?.reasonsOf([...setIds]);
  const result: Blame = {};
  for (const [pointer, { id, authorId, updatedAt, changeSetId }] of setters) {
    const reason = reasons?.get(changeSetId!);
    result[pointer] = { id, ...(authorId && { authorId }), updatedAt, ...(reason && { reason }) };
  }
  return result;
}
