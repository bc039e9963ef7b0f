import { invalid, type PlainObject } from 'nestjs-immutable/core';
import {
  cursorAfter,
  unlessDenied,
  type ImmutableRecord,
  type ModelRegistry,
  type Page,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { Door } from '../doors/door.js';
import { requireModel } from '../doors/doors.js';
import { pageLimit, periodOf, requireKeys, type Period } from '../input.js';
import type { Activity, ActivityFilter, Paging } from '../types.js';
import { Budget, changesOf, type Written } from './changes.js';

export interface Happened extends Written {
  readonly originalId: string;
  readonly createTime: string;
}

const KEYS = ['model', 'authorId', 'from', 'to', 'limit', 'cursor'];
/** A page answers with what it has after so many tries to fill it. */
const ROUNDS = 10;

export function whereIn({ authorId, from, to }: Period): PlainObject {
  const createTime = { ...(from && { gte: from }), ...(to && { lte: to }) };
  return { isDeleted: null, ...(authorId && { authorId }), ...((from ?? to) && { createTime }) };
}

/** The revisions that the session may list and read, newest first. It holds no data of theirs. */
export async function* listed(
  door: Door,
  model: RegisteredModel,
  period: Period,
  limit: number,
  start?: string,
): AsyncGenerator<Happened> {
  if (!(await door.opens(model, 'history')) || !(await door.opens(model, 'list'))) return;
  const query = {
    where: whereIn(period),
    revisions: true,
    page: true,
    count: false,
    view: false,
    fresh: true,
    limit,
  };
  const fetchPage = async (cursor: string | undefined): Promise<Page<Happened>> => {
    const page = await unlessDenied(
      model.call<Page<ImmutableRecord>>('query', { ...query, cursor }),
    );
    const records = (page?.records ?? []).map(({ id, originalId, createTime }) => ({
      model,
      id,
      originalId,
      createTime,
    }));
    const listable =
      door.byRoutes &&
      (await door.listable(model, [...new Set(records.map(({ originalId }) => originalId))]));
    return {
      records: records.filter(({ originalId }) => !listable || listable.has(originalId)),
      next: page?.next,
    };
  };
  for (let cursor = start; ;) {
    const { records, next } = await fetchPage(cursor);
    yield* records;
    if (!next) return;
    cursor = next;
  }
}

/** Makes one sequence of several that are newest first. */
export async function* merged(
  sources: readonly AsyncIterator<Happened, void>[],
): AsyncGenerator<Happened, void> {
  const heads = new Map<AsyncIterator<Happened, void>, Happened>();
  const advance = async (source: AsyncIterator<Happened, void>): Promise<void> => {
    const { value } = await source.next();
    if (value) heads.set(source, value);
    else heads.delete(source);
  };
  for (const source of sources) await advance(source);
  const keyOf = ({ createTime, id }: Happened): string => createTime + id;
  while (heads.size > 0) {
    const [source, newest] = [...heads].reduce((a, b) => (keyOf(a[1]) > keyOf(b[1]) ? a : b));
    yield newest;
    await advance(source);
  }
}

export async function activity(
  door: Door,
  registry: ModelRegistry,
  given: ActivityFilter & Paging,
): Promise<Page<Activity>> {
  const { model, cursor, ...query } = requireKeys(
    given,
    KEYS,
    'A query for activity',
  ) as typeof given;
  if (cursor !== undefined && typeof cursor !== 'string') throw invalid('cursor', 'must be text');
  const [period, limit, budget] = [periodOf(query), pageLimit(query.limit), new Budget()];
  const models = model === undefined ? door.models : [requireModel(door, model)];
  const source = merged(models.map((one) => listed(door, one, period, limit + 1, cursor)));
  const records: Activity[] = [];
  let [upcoming, last, hasRoom] = [
    (await source.next()).value,
    undefined as Happened | undefined,
    true,
  ];

  for (let round = 0; upcoming && hasRoom && records.length < limit && round < ROUNDS; round++) {
    const batch: Happened[] = [];
    for (
      ;
      upcoming && batch.length < limit - records.length;
      upcoming = (await source.next()).value
    )
      batch.push(upcoming);
    for await (const change of changesOf(door, [...batch])) {
      last = batch.shift();
      if (!change) continue;
      const { id, authorId, updatedAt, changeSetId } = change.record!;
      records.push({
        id,
        ...(authorId && { authorId }),
        updatedAt,
        ...(changeSetId && { changeSetId }),
        ...change,
      });
      if (!(hasRoom = budget.spend(change))) break;
    }
    upcoming = batch[0] ?? upcoming;
  }

  const reasons = await registry.changeSets!.reasonsOf([
    ...new Set(records.flatMap(({ changeSetId }) => changeSetId ?? [])),
  ]);
  for (const record of records)
    if (reasons.has(record.changeSetId!)) record.reason = reasons.get(record.changeSetId!);
  return { records, ...(upcoming && { next: cursorAfter(last!) }) };
}
