import { invalid, toArray, type PlainObject } from 'nestjs-immutable/core';
import { chunks } from '#database';
import { NO_ACCOUNT, tryValue, valueIn, type Value } from '../../definition/column-values.js';
import type { Column } from '../../definition/columns.js';
import type { Query, QueryArgs, RelationQuery } from '../../filter/query-types.js';
import { unlessDenied } from '../../record/errors.js';
import { checkPageSize } from '../../record/page-size.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import {
  columnsOf,
  requireRelation,
  type Reference,
  type Related,
  type Relation,
} from '../../record/relation.js';
import { isAccount } from './join-related.js';

/** What a query passes on to the queries that it causes. */
export type Inherited = Pick<QueryArgs, 'allow' | 'asOf' | 'fresh' | 'relatedLimit'>;

export const IDS_PER_QUERY = 10_000;

/** The id that a record holds, as it is stored, whatever a view has made of its data. */
export function referencedId(record: ImmutableRecord, { column }: Reference): string | undefined {
  const value = valueIn(originOf(record).opened.data, column);
  return typeof value === 'string' && /^[0-9a-f]{32}$/.test(value) ? value : undefined;
}

/** A record's value in `column`, if `other` can hold it too. */
export function keyIn(record: ImmutableRecord, column: Column, other: Column): Value {
  const { revision, opened } = originOf(record);
  const value = column.builtIn ? revision[column.name as 'id'] : valueIn(opened.data, column);
  if (value === NO_ACCOUNT && isAccount(column, other)) return null;
  return tryValue(other, value) ?? null;
}

/** Adds a condition that nothing in the caller's `where` can replace. */
export function restricted<Q extends Query>(query: Q, column: string, ids: readonly Value[]): Q {
  const { isDeleted = false, ...others } = query.where ?? {};
  return { ...query, where: { isDeleted, [column]: ids, and: [others] } };
}

/** The query for the records that a reference points at. */
export function byReference<Q extends Query>(
  query: Q,
  { key }: Pick<Reference, 'key'>,
  ids: readonly string[],
): Q {
  return { order: [], ...restricted(query, 'id', ids), current: key === 'originalId' };
}

/** Records that the session may not see are left out, as if they did not exist. */
export async function loadAll<Key extends Value>(
  model: RegisteredModel,
  ids: readonly (Key | undefined)[],
  { allow, asOf, fresh, relatedLimit }: Inherited,
  queryFor: (ids: Key[]) => Query,
): Promise<ImmutableRecord[]> {
  let records: ImmutableRecord[] = [];
  for (const chunk of chunks(
    [...new Set(ids)].filter((id): id is Key => (id ?? null) !== null),
    IDS_PER_QUERY,
  )) {
    const limit = relatedLimit && relatedLimit + 1;
    const query = {
      allow,
      asOf,
      fresh,
      relatedLimit,
      ...queryFor(chunk),
      limit,
      all: true,
      bounded: !!relatedLimit,
    };
    // A reference to one revision means that revision at any time.
    if (query.current === false) query.asOf = undefined;
    records = records.concat(
      (await unlessDenied(model.call<ImmutableRecord[]>('query', query))) ?? [],
    );
  }
  if (relatedLimit && records.length > relatedLimit) {
    throw invalid('with', `exceeds the limit of ${relatedLimit} related records`);
  }
  return records;
}

/** Links belong to the relation: seeing the records on both sides is what it takes to see one. */
export function loadLinks(
  relation: Relation & { kind: 'via' },
  owners: readonly ImmutableRecord[],
  inherited: Inherited,
): Promise<ImmutableRecord[]> {
  const { link, toOwner } = relation;
  const ids = owners.map((owner) => owner[toOwner.key]);
  return loadAll(link, ids, { ...inherited, allow: true }, (chunk) =>
    restricted({ view: false }, toOwner.column.name, chunk),
  );
}

function groupBy<T, Key>(items: readonly T[], keysOf: (item: T) => readonly Key[]): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    for (const key of new Set(keysOf(item))) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key)!.push(item);
    }
  }
  return groups;
}

/** For each record, its related records. The number of queries does not depend on how many. */
async function load(
  relation: Relation,
  records: readonly ImmutableRecord[],
  { limit, ...query }: RelationQuery,
  inherited: Inherited,
): Promise<ImmutableRecord[][]> {
  const { target } = relation;
  if (relation.kind === 'children' || relation.kind === 'matching') {
    const { column: ours, targetColumn } = columnsOf(relation);
    const ids = records.map((record) => keyIn(record, ours, targetColumn));
    const column = targetColumn.name;
    const limited = { ...query, perGroup: limit === undefined ? undefined : { column, limit } };
    const children = await loadAll(target, ids, inherited, (chunk) =>
      restricted(limited, column, chunk),
    );
    const groups = groupBy(children, (child) => [keyIn(child, targetColumn, targetColumn)]);
    return ids.map((id) => groups.get(id) ?? []);
  }

  const { toTarget } = relation;
  const holders = relation.kind === 'via' ? await loadLinks(relation, records, inherited) : records;
  const ownerOf = (holder: ImmutableRecord): string | undefined =>
    relation.kind === 'via' ? referencedId(holder, relation.toOwner) : holder.id;
  const byTarget = groupBy(holders, (holder) => [referencedId(holder, toTarget)]);
  const targets = await loadAll(target, [...byTarget.keys()], inherited, (chunk) =>
    byReference(query, toTarget, chunk),
  );
  const groups = groupBy(targets, (found) =>
    (byTarget.get(found[toTarget.key]) ?? []).map(ownerOf),
  );
  return records.map(
    (record) => groups.get(record[relation.kind === 'via' ? relation.toOwner.key : 'id']) ?? [],
  );
}

/** Carries out a query's `with`. */
export async function loadRelated(
  model: RegisteredModel,
  records: readonly ImmutableRecord[],
  args: QueryArgs,
): Promise<Related[]> {
  const wanted =
    typeof args.with === 'string' || Array.isArray(args.with)
      ? toArray(args.with as string[]).map((name): [string, true] => [name, true])
      : Object.entries(args.with as PlainObject);
  const related = records.map((): Related => ({}));
  for (const [name, options] of wanted) {
    const query = options === true ? {} : (options as RelationQuery);
    const loaded = await load(requireRelation(model, name), records, query, args);
    const groups = loaded.map((group) => Object.freeze(group.slice(0, query.limit)));
    if (args.relatedLimit) checkPageSize(groups.flat());
    groups.forEach((group, index) => (related[index][name] = group));
  }
  return related.map((entry) => Object.freeze(entry));
}
