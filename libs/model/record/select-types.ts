import type { Untyped } from 'nestjs-immutable/core';
import type { ViewRef } from '../definition/views.js';
import type { ColumnName, ColumnValue, Query, SortName } from '../filter/query-types.js';
import type { ImmutableRecord, PlainRecord } from './record.js';
import type { Results } from './results.js';

/** What a `select` has been told so far, as far as it decides the result's type. */
interface Shape {
  kind: 'results' | 'one' | 'all';
  required: boolean;
  plain: boolean;
}
type With<S extends Shape, Change extends Partial<Shape>> = {
  [K in keyof Shape]: K extends keyof Change ? Change[K] & Shape[K] : S[K];
};

type Item<D, S extends Shape> = S['plain'] extends true ? PlainRecord<D> : ImmutableRecord<D>;
type Outcome<D, S extends Shape> = S['kind'] extends 'all'
  ? Item<D, S>[]
  : S['kind'] extends 'one'
    ? Item<D, S> | (S['required'] extends true ? never : undefined)
    : Results<Item<D, S>>;

/** `by` decides the shape by its argument, unless `one` or `all` has. */
type Defaulted<S extends Shape, Kind extends Shape['kind']> = S['kind'] extends 'results'
  ? With<S, { kind: Kind }>
  : S;

interface By<D, C, S extends Shape, V> {
  (values: readonly V[]): Select<D, C, Defaulted<S, 'all'>>;
  (value: V | null): Select<D, C, Defaulted<S, 'one'>>;
}

interface Test<Next, V> {
  readonly is: Test<Next, V>;
  readonly not: Test<Next, V>;
  readonly null: Next;
  eq(value: V | null): Next;
  in(values: readonly (V | null)[]): Next;
  gt(value: V): Next;
  gte(value: V): Next;
  lt(value: V): Next;
  lte(value: V): Next;
  between(low: V, high: V): Next;
  like(pattern: string): Next;
  contains(text: string): Next;
  on(day: string): Next;
  all(values: readonly V[]): Next;
}

type OrderColumns<D, C, S extends Shape> = {
  readonly [K in SortName<C> & string]: Ordering<D, C, S>;
};
type Ordering<D, C, S extends Shape> = Select<D, C, S> &
  OrderColumns<D, C, S> & { readonly asc: Ordering<D, C, S>; readonly desc: Ordering<D, C, S> };

/** A query under construction. Each step gives a new one, and awaiting it runs it. */
export interface Select<
  D = Untyped,
  C = Untyped,
  S extends Shape = { kind: 'results'; required: false; plain: false },
> extends Promise<Outcome<D, S>> {
  readonly one: Select<D, C, With<S, { kind: 'one' }>>;
  readonly all: Select<D, C, With<S, { kind: 'all' }>>;
  readonly required: Select<D, C, With<S, { required: true }>>;
  readonly plain: Select<D, C, With<S, { plain: true }>>;
  readonly current: Select<D, C, S>;
  readonly isCurrent: Select<D, C, S>;
  readonly resolve: Select<D, C, S>;
  readonly allow: Select<D, C, S>;
  readonly by: { readonly [K in ColumnName<C>]: By<D, C, S, ColumnValue<C, K>> };
  readonly where: { readonly [K in ColumnName<C>]: Test<Select<D, C, S>, ColumnValue<C, K>> } & {
    isDeleted(value: boolean | null): Select<D, C, S>;
  };
  readonly order: OrderColumns<D, C, S> & { readonly by: OrderColumns<D, C, S> };
  limit(count: number): Select<D, C, S>;
  offset(count: number): Select<D, C, S>;
  search(words: string): Select<D, C, S>;
  asOf(time: string | Date): Select<D, C, S>;
  with(relations: NonNullable<Query['with']>): Select<D, C, S>;
  view(...views: ViewRef[] | [false]): Select<D, C, S>;
  query(): Promise<Outcome<D, S>>;
}
