import { checkOptions, invalid, toArray, type Untyped } from 'nestjs-immutable/core';
import type { Column } from '../definition/columns.js';
import { storedAs } from './conditions.js';
import { memberOf, type Computed } from './filter.js';
import type { ColumnName, Query, SortName } from './query-types.js';
import { requireColumn, type Columns } from './where.js';

type Names<Name> = Name | readonly Name[];
type GroupName<C> = ColumnName<C> | `${ColumnName<C>}:${keyof typeof PERIODS}`;

export interface AggregateQuery<C = Untyped> extends Pick<
  Query<C>,
  'where' | 'search' | 'asOf' | 'allow' | 'fresh'
> {
  /** A column, an array for its members, or a time as `sold:day`, `sold:month` or `sold:year`. */
  groupBy?: Names<GroupName<C>>;
  sum?: Names<SortName<C>>;
  avg?: Names<SortName<C>>;
  min?: Names<SortName<C>>;
  max?: Names<SortName<C>>;
  /** How many groups. By default 1,000, and 10,000 at most. */
  limit?: number;
  /** The `next` of the call before. */
  cursor?: string;
}

export const MEASURES = ['sum', 'avg', 'min', 'max'] as const;

export interface AggregatePlan {
  /** `asked` is the column as the query names it. */
  readonly groups: readonly { asked: Column; column: Column }[];
  readonly measures: readonly { measure: (typeof MEASURES)[number]; asked: Column }[];
  readonly limit: number;
}

/** How much of a time's text each takes. */
const PERIODS = { day: 10, month: 7, year: 4 };
const MAX_KEYS = 5;
const DEFAULT_GROUPS = 1000;
const MAX_GROUPS = 10_000;
const NUMERIC = ['int', 'smallint', 'number', 'decimal'];
const ORDERED = [...NUMERIC, 'string', 'date', 'time'];

function namesIn(option: string, given: unknown): string[] {
  const names = toArray(given);
  if (names.some((name) => typeof name !== 'string')) throw invalid(option, 'takes column names');
  return [...new Set(names as string[])];
}

function groupOf(columns: Columns, word: string): AggregatePlan['groups'][number] {
  const [name, period] = word.split(/:(.*)/s);
  const asked = requireColumn(columns, name);
  if (asked.type === 'data') throw invalid(name, 'holds bytes, which make no group');
  const of = asked.array ? memberOf(asked) : storedAs(asked);
  const isWhole = period === undefined;
  if (isWhole && of.type === asked.type) return { asked, column: of };
  if (!isWhole && !(Object.hasOwn(PERIODS, period) && ['time', 'date'].includes(asked.type)))
    throw invalid(word, 'makes no group. A time or a date takes :day, :month or :year');
  const length = isWhole ? Infinity : PERIODS[period as 'day'];
  const column: Computed = {
    name: word,
    type: 'string',
    path: asked.path,
    nullable: true,
    computed: { kind: 'period', of, length },
  };
  return { asked, column };
}

/** Checks all of a total but its conditions. */
export function planAggregate(columns: Columns, query: AggregateQuery): AggregatePlan {
  const names = ['string', 'array'] as const;
  try {
    checkOptions('aggregate', query, {
      where: 'object',
      search: 'string',
      asOf: ['string', 'object'],
      allow: 'boolean',
      fresh: 'boolean',
      groupBy: names,
      sum: names,
      avg: names,
      min: names,
      max: names,
      limit: 'number',
      cursor: 'string',
    });
  } catch (error) {
    throw invalid('', (error as Error).message);
  }
  const { limit = DEFAULT_GROUPS } = query;
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_GROUPS)
    throw invalid('limit', `must be a whole number from 1 to ${MAX_GROUPS}`);
  const groups = namesIn('groupBy', query.groupBy).map((word) => groupOf(columns, word));
  const asked = groups.map((group) => group.asked);
  if (
    groups.length > MAX_KEYS ||
    new Set(asked).size < asked.length ||
    asked.filter(({ array }) => array).length > 1
  )
    throw invalid('groupBy', `takes up to ${MAX_KEYS} different columns, and one array at most`);
  const measures = MEASURES.flatMap((measure) =>
    namesIn(measure, query[measure]).map((name) => {
      const column = requireColumn(columns, name);
      const types = measure === 'sum' || measure === 'avg' ? NUMERIC : ORDERED;
      if (column.array || !types.includes(column.type))
        throw invalid(name, `has no ${measure}, which takes a column of one ${types.join(', ')}`);
      return { measure, asked: column };
    }),
  );
  return { groups, measures, limit };
}
