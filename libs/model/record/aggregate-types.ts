import type { Untyped } from 'nestjs-immutable/core';
import type { ColumnValue } from '../filter/query-types.js';

type Named<Given> = (Given extends readonly (infer Name)[] ? Name : Given) & string;

type AsText<V> = V extends Date | bigint ? string : V;
type Shown<C, Name> = 0 extends 1 & C ? Untyped : AsText<ColumnValue<C, Name>>;

type Keys<C, Name extends string> = {
  [N in Name as N extends `${infer Column}:${string}` ? Column : N]: N extends `${string}:${string}`
    ? string | null
    : Shown<C, N> | (N extends keyof C ? (C[N] extends readonly unknown[] ? never : null) : null);
};

/** One group of `aggregate`. A decimal is text, and a measure of no values is null. */
export type Group<C, Q> = {
  group: Q extends { groupBy: infer Given } ? Keys<C, Named<Given>> : {};
  count: number;
} & {
  [M in keyof Q & ('sum' | 'avg' | 'min' | 'max')]: { [N in Named<Q[M]>]: Shown<C, N> | null };
};

export interface Totals<G = Untyped> {
  groups: G[];
  /** The cursor of the groups that follow. Absent after the last. */
  next?: string;
}
