import type { PlainObject } from 'nestjs-immutable/core';
import type { Value } from '../definition/column-values.js';
import type { Column } from '../definition/columns.js';
import type { ModelDefinition } from '../definition/model-definition.js';

export type Comparison = '=' | '<' | '<=' | '>' | '>=';

/** The rows of another model whose `targetColumn` has the value of this one's `column`. */
export interface Join {
  readonly column: Column;
  readonly target: ModelDefinition;
  readonly targetColumn: Column;
  readonly rows: { readonly source: 'current' | 'revisions'; readonly filter: Filter };
}

/** A value that no row holds, and that a query works out. */
export interface Computed extends Column {
  readonly computed:
    | { readonly kind: 'member'; readonly of: Column }
    /** The first `length` characters of a time. */
    | { readonly kind: 'period'; readonly of: Column; readonly length: number }
    /** In the first related record. It gets its `join` when the query runs, and has none if that is denied. */
    | {
        readonly kind: 'related';
        readonly of: Column;
        readonly relation: string;
        readonly join?: Join;
      };
}

export const computedIn = (column: Column): Computed['computed'] | undefined =>
  (column as Partial<Computed>).computed;

export function memberOf(of: Column): Computed {
  return { ...of, array: false, nullable: false, computed: { kind: 'member', of } };
}

/** With `present`, a condition is about the record's latest revision, not the one selected. */
type Condition = { readonly present?: boolean } & (
  | {
      readonly kind: 'compare';
      readonly column: Column;
      readonly op: Comparison;
      readonly value: Value;
    }
  | { readonly kind: 'in'; readonly column: Column; readonly values: readonly Value[] }
  | { readonly kind: 'null'; readonly column: Column }
  /** `%` and `_` are wildcards, and `!` escapes. */
  | { readonly kind: 'like'; readonly column: Column; readonly pattern: string }
  | { readonly kind: 'deleted'; readonly deleted: boolean }
  | { readonly kind: 'superseded' }
  /** The record has one of these revisions. */
  | { readonly kind: 'recordOf'; readonly ids: readonly Value[] }
  /** The revision was its record's latest at that time. */
  | { readonly kind: 'latestAt'; readonly time: string }
  /** It has one word of each list. */
  | { readonly kind: 'words'; readonly words: readonly (readonly string[])[] }
  /** A member of the array passes the test. */
  | { readonly kind: 'member'; readonly column: Column; readonly test: Filter }
  /** The array has each of these members. */
  | { readonly kind: 'members'; readonly column: Column; readonly values: readonly Value[] }
  /** A related record meets `where`. When the query runs, this becomes `joined`. */
  | {
      readonly kind: 'related';
      readonly relation: string;
      readonly where: PlainObject;
      readonly test: Filter;
    }
  | { readonly kind: 'joined'; readonly join: Join }
);

/** A condition as plain data. It is true or false for every row: there is no third value. */
export type Filter =
  | boolean
  | Condition
  | { readonly kind: 'and' | 'or'; readonly filters: readonly Filter[] }
  | { readonly kind: 'not'; readonly filter: Filter };

export interface OrderKey {
  readonly column: Column;
  readonly descending: boolean;
}

function combine(kind: 'and' | 'or', given: readonly Filter[]): Filter {
  const decisive = kind === 'or';
  if (given.includes(decisive)) return decisive;
  const filters = given.filter((filter) => filter !== !decisive);
  return filters.length > 1 ? { kind, filters } : (filters[0] ?? !decisive);
}

export const and = (...filters: Filter[]): Filter => combine('and', filters);
export const or = (...filters: Filter[]): Filter => combine('or', filters);

export function not(filter: Filter): Filter {
  return typeof filter === 'boolean' ? !filter : { kind: 'not', filter };
}

export function compare(column: Column, op: Comparison, value: Value): Filter {
  return { kind: 'compare', column, op, value };
}

export function isNull(column: Column): Filter {
  return { kind: 'null', column };
}

export function isIn(column: Column, given: readonly Value[]): Filter {
  const values = [...new Set(given)].filter((value) => value !== null);
  const listed: Filter =
    values.length > 1
      ? { kind: 'in', column, values }
      : values.length > 0 && compare(column, '=', values[0]);
  return or(listed, given.includes(null) && isNull(column));
}

/** The same filter, asked of the record as it is now. */
export function atPresent(filter: Filter): Filter {
  if (typeof filter === 'boolean') return filter;
  if ('filters' in filter) return { ...filter, filters: filter.filters.map(atPresent) };
  if ('filter' in filter) return not(atPresent(filter.filter));
  return { present: true, ...filter };
}

/** Whether the filter sets a bound on the column, as a cursor does. */
export function bounds(filter: Filter, column: Column): boolean {
  if (typeof filter === 'boolean') return false;
  if ('filters' in filter) return filter.filters.some((part) => bounds(part, column));
  return filter.kind === 'compare' && filter.op !== '=' && filter.column === column;
}

export type RelatedCondition = Extract<Filter, { kind: 'related' }>;

export function relatedIn(filter: Filter): RelatedCondition[] {
  if (typeof filter === 'boolean') return [];
  if ('filters' in filter) return filter.filters.flatMap(relatedIn);
  return 'filter' in filter ? relatedIn(filter.filter) : filter.kind === 'related' ? [filter] : [];
}

export function withReplaced(filter: Filter, replacements: ReadonlyMap<Filter, Filter>): Filter {
  if (typeof filter === 'boolean') return filter;
  if ('filters' in filter)
    return combine(
      filter.kind,
      filter.filters.map((part) => withReplaced(part, replacements)),
    );
  return 'filter' in filter
    ? not(withReplaced(filter.filter, replacements))
    : (replacements.get(filter) ?? filter);
}

/** Whether a row without any value would pass. */
export function passesEmpty(filter: Filter): boolean {
  if (typeof filter === 'boolean') return filter;
  if ('filters' in filter)
    return filter.filters[filter.kind === 'or' ? 'some' : 'every'](passesEmpty);
  return 'filter' in filter ? !passesEmpty(filter.filter) : filter.kind === 'null';
}

/** How many conditions and values a filter holds. */
export function sizeOf(filter: Filter): { conditions: number; values: number; subqueries: number } {
  if (typeof filter === 'boolean') return { conditions: 0, values: 0, subqueries: 0 };
  const parts =
    'filters' in filter
      ? filter.filters
      : 'filter' in filter
        ? [filter.filter]
        : 'test' in filter
          ? [filter.test]
          : [];
  const size = {
    conditions: 1,
    values: 'values' in filter ? filter.values.length : 0,
    subqueries: Number('test' in filter || filter.kind === 'members'),
  };
  for (const { conditions, values, subqueries } of parts.map(sizeOf)) {
    size.conditions += conditions;
    size.values += values;
    size.subqueries += subqueries;
  }
  return size;
}
