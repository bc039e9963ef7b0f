import type { Untyped } from 'nestjs-immutable/core';
import type { ColumnType, ColumnTypes } from './spec.js';

/** A class tells the compiler of its relations so: `declare $relations?: { maker: Maker }`. */
export type RelationsKey = '$relations';

/** The data type of each relation that `T` declares. */
export type RelationsOf<T> = 0 extends 1 & T
  ? {}
  : RelationsKey extends keyof T
    ? 0 extends 1 & T[RelationsKey]
      ? {}
      : NonNullable<T[RelationsKey]>
    : {};

/** A class's data as it is read: a `Date` or a `bigint` is text. */
export type Stored<T> = T extends Date | bigint
  ? string
  : T extends (...args: never[]) => unknown
    ? T
    : T extends object
      ? { [K in keyof T]: Stored<T[K]> }
      : T;

type DataOfModel<M> = M extends abstract new (...args: never[]) => infer Data
  ? Data
  : M extends { types?: { data: infer Data } }
    ? Data
    : Untyped;

/** Only a relation that gives its model as a function has a type to go by. */
type TypedRelations<R> = {
  [K in keyof R as R[K] extends { model: () => object } ? K : never]: R[K] extends {
    model: () => infer M;
  }
    ? DataOfModel<M>
    : never;
};

type RelationsOfSpec<S> = S extends { relations: infer R }
  ? keyof TypedRelations<R> extends never
    ? unknown
    : {
        $relations?: TypedRelations<R> & Record<Exclude<keyof R, keyof TypedRelations<R>>, Untyped>;
      }
  : unknown;

interface JsonTypes {
  string: string;
  number: number;
  integer: number;
  boolean: boolean;
}

type PropertyOf<P> = P extends { enum: readonly (infer E)[] }
  ? E
  : P extends { type: infer N extends keyof JsonTypes }
    ? JsonTypes[N]
    : Untyped;

type RequiredKeys<S> = S extends { required: readonly (infer K)[] } ? K : never;

/** The data type that a spec's `properties` describe. */
export type DataOfSpec<S> = (S extends { properties: infer P }
  ? { -readonly [K in keyof P & RequiredKeys<S>]: PropertyOf<P[K]> } & {
      -readonly [K in Exclude<keyof P, RequiredKeys<S>>]?: PropertyOf<P[K]>;
    }
  : unknown) &
  (S extends { additionalProperties: false } ? unknown : Record<string, Untyped>) &
  RelationsOfSpec<S>;

type ValueOf<C> = C extends ColumnType
  ? ColumnTypes[C]
  : C extends { type: infer N extends ColumnType }
    ? ColumnTypes[N]
    : Untyped;

type ColumnOf<C> = C extends { array: true } ? ValueOf<C>[] : ValueOf<C>;

export type ColumnsOfSpec<S> = (S extends { columns: infer C }
  ? { -readonly [K in keyof C as C[K] extends false ? never : K]: ColumnOf<C[K]> }
  : {}) &
  RelationsOfSpec<S>;

type Scalar = string | number | bigint | boolean | Date;

/** The properties of a class that could be columns. Types cannot see which are `@Indexed()`. */
export type ColumnsOfClass<T> = {
  [
    K in keyof T as K extends RelationsKey
      ? K
      : NonNullable<T[K]> extends Scalar | readonly Scalar[]
        ? K
        : never
  ]-?: NonNullable<T[K]> extends bigint ? bigint | string : NonNullable<T[K]>;
};
