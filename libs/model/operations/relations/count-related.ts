import { toArray } from 'nestjs-immutable/core';
import { chunks } from '#database';
import type { Value } from '../../definition/column-values.js';
import { and, isIn } from '../../filter/filter.js';
import type { QueryArgs } from '../../filter/query-types.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { requireRelation, type Relation } from '../../record/relation.js';
import { joinFor } from './join-related.js';
import { IDS_PER_QUERY, keyIn } from './load-related.js';

async function count(
  relation: Relation,
  records: readonly ImmutableRecord[],
  args: QueryArgs,
): Promise<number[]> {
  const { column, targetColumn, rows } = await joinFor(relation, {}, args);
  const keys = records.map((record) => keyIn(record, column, targetColumn));
  // Two links to one record count as one.
  const [{ store }, measures] =
    relation.kind === 'via'
      ? [relation.link, [{ kind: 'distinct', column: relation.toTarget.column } as const]]
      : [relation.target, []];
  const counts = new Map<Value, number>();
  for (const chunk of chunks(
    [...new Set(keys)].filter((key) => key !== null),
    IDS_PER_QUERY,
  )) {
    const filter = and(rows.filter, isIn(targetColumn, chunk));
    const order = [{ column: targetColumn, descending: false }];
    for (const total of await store.totals({ ...rows, filter, order, fresh: args.fresh }, measures))
      counts.set(total.keys[0], (total.measured[0] as number | undefined) ?? total.count);
  }
  return keys.map((key) => counts.get(key) ?? 0);
}

/** Carries out a query's `counts`, with one statement for each relation. */
export async function countRelated(
  model: RegisteredModel,
  records: readonly ImmutableRecord[],
  args: QueryArgs,
): Promise<Readonly<Record<string, number>>[]> {
  const counted: [name: string, counts: number[]][] = [];
  for (const name of new Set(toArray(args.counts)))
    counted.push([name, await count(requireRelation(model, name), records, args)]);
  return records.map((_record, index) =>
    Object.freeze(Object.fromEntries(counted.map(([name, counts]) => [name, counts[index]]))),
  );
}
