import { AccessDeniedError, type PlainObject } from 'nestjs-immutable/core';
import { DECIMAL_PLACES, decimalOf, unitsOf } from '#database';
import type { Value } from '../../definition/column-values.js';
import { CREATED_AT, type Column } from '../../definition/columns.js';
import { createdAtOf, isoTime } from '../../definition/time.js';
import {
  planAggregate,
  type AggregatePlan,
  type AggregateQuery,
} from '../../filter/aggregate-plan.js';
import { Capture } from '../../filter/capture.js';
import { storedAs } from '../../filter/conditions.js';
import { and, computedIn } from '../../filter/filter.js';
import { after, decodeCursor, encodeCursor } from '../../filter/order.js';
import type { Query } from '../../filter/query-types.js';
import type { Totals } from '../../record/aggregate-types.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Measure, Total } from '../../store/totals.js';

const trimmed = (decimal: string): string => decimal.replace(/\.?0*$/, '') || '0';

function shown(asked: Column, value: Value): Value {
  if (typeof value !== 'string') return value;
  if (asked === CREATED_AT) return createdAtOf(value);
  return asked.type === 'time' ? isoTime(value) : asked.type === 'decimal' ? trimmed(value) : value;
}

function shownKey({ asked, column }: AggregatePlan['groups'][number], value: Value): Value {
  const computed = computedIn(column);
  if (computed?.kind !== 'period' || computed.length === Infinity) return shown(asked, value);
  return asked === CREATED_AT ? createdAtOf(value as string).slice(0, computed.length) : value;
}

/** The sum over `count`, as the column's type. A decimal is rounded, half away from zero, at its last place. */
function divided({ type }: Column, sum: Value, count: number): Value {
  if (typeof sum !== 'string') return sum === null ? null : (sum as number) / count;
  const [whole, fraction = ''] = sum.split('.');
  if (type !== 'decimal')
    return count === 1 && !Number.isSafeInteger(Number(whole)) ? whole : Number(whole) / count;
  const [units, divisor] = [
    unitsOf(`${whole}.${fraction.padEnd(DECIMAL_PLACES, '0')}`),
    BigInt(count),
  ];
  return trimmed(decimalOf((2n * units + (units < 0 ? -divisor : divisor)) / (2n * divisor)));
}

/** An average is worked out here, because each database rounds its own differently. */
function measuresOf({ measure, asked }: AggregatePlan['measures'][number]): Measure[] {
  const column = storedAs(asked);
  return measure === 'avg'
    ? [
        { kind: 'sum', column },
        { kind: 'count', column },
      ]
    : [{ kind: measure, column }];
}

function groupOf(plan: AggregatePlan, { keys, count, measured }: Total): PlainObject {
  const group = Object.fromEntries(
    plan.groups.map((key, index) => [key.asked.name, shownKey(key, keys[index])]),
  );
  const measures: Record<string, PlainObject> = {};
  const values = [...measured];
  for (const { measure, asked } of plan.measures) {
    const value = values.shift()!;
    (measures[measure] ??= {})[asked.name] =
      measure === 'min' || measure === 'max'
        ? shown(asked, value)
        : divided(asked, value, measure === 'avg' ? (values.shift() as number) : 1);
  }
  return { group, count, ...measures };
}

/** Totals over the rows that `list` would select. */
export async function aggregate(
  model: RegisteredModel,
  query: AggregateQuery,
  list = (args: Query & { capture: Capture }): Promise<unknown> =>
    model.call('query', { ...args, all: true, view: false }),
): Promise<Totals> {
  const plan = planAggregate(model.definition.filterable, query);
  const { where, search, asOf, allow, fresh, cursor } = query;
  const capture = new Capture();
  await list({ where, search, asOf, allow, fresh, capture });
  const { rows } = capture;
  if (!rows) {
    const session = model.runtime.context.requireSession('aggregate');
    throw new AccessDeniedError(
      session,
      `aggregate of ${model.definition.name}. Its list runs no query that a total could follow.`,
    );
  }
  const order = plan.groups.map(({ column }) => ({ column, descending: false }));
  const filter = and(
    rows.filter,
    cursor === undefined || after(order, decodeCursor(order, cursor)),
  );
  const totals = await model.store.totals(
    { ...rows, filter, order, limit: plan.limit + 1 },
    plan.measures.flatMap(measuresOf),
  );
  const groups = totals.slice(0, plan.limit).map((total) => groupOf(plan, total));
  return totals.length > plan.limit
    ? { groups, next: encodeCursor(order, totals[plan.limit - 1].keys) }
    : { groups };
}
