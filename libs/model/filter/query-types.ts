import type { Session, Untyped } from 'nestjs-immutable/core';
import type { ViewRef } from '../definition/views.js';

export interface BuiltInColumns {
  id: string;
  originalId: string;
  parentId: string;
  accountId: string;
  authorId: string;
  sessionId: string;
  createTime: string | Date;
}

export type ColumnName<C> = (keyof C | keyof BuiltInColumns) & string;
export type ColumnValue<C, K> = K extends keyof BuiltInColumns ? BuiltInColumns[K] : C[K & keyof C];

export interface Operators<V> {
  eq?: V | null;
  in?: readonly (V | null)[];
  gt?: V;
  gte?: V;
  lt?: V;
  lte?: V;
  between?: readonly [V, V];
  /** `%` and `_` are wildcards, and a backslash escapes them. Ignores case. */
  like?: string;
  /** Ignores case. */
  contains?: string;
  /** Exactly the records that the condition leaves out, so those without a value too. */
  not?: Condition<V>;
}

export type Condition<V> = V | null | readonly (V | null)[] | Operators<V>;

type Conditions<C> = 0 extends 1 & C
  ? Record<string, unknown>
  : { [K in ColumnName<C>]?: Condition<ColumnValue<C, K>> } & {
      or?: readonly Conditions<C>[];
      and?: readonly Conditions<C>[];
    };

export type Where<C = Untyped> = Conditions<C> & {
  /** `true` finds only deleted records, and `null` both kinds. */
  isDeleted?: boolean | null;
};

type OrderWord<C> = ColumnName<C> | 'asc' | 'desc' | 'ASC' | 'DESC';
export type Order<C = Untyped> =
  ColumnName<C> | readonly OrderWord<C>[] | readonly (readonly OrderWord<C>[])[];

export interface ResolveOptions {
  /** By default read from the property's name. */
  modelName?: string;
  /** Loads the latest revision of each record, not the one named. */
  isOriginalId?: boolean;
  /** Where the records go. By default under the model's name. */
  setProperty?: string;
  queryArgs?: Query;
}

export type RelationQuery = Pick<Query, 'where' | 'order' | 'limit' | 'with' | 'resolve' | 'view'>;

export interface Query<C = Untyped> {
  where?: Where<C>;
  order?: Order<C>;
  limit?: number;
  offset?: number;
  /** Words that the searchable fields must all hold. */
  search?: string;
  /** Sees each record as it was at this instant. */
  asOf?: string | Date;
  /** Gives one record, or undefined. */
  one?: boolean;
  /** Gives an array. */
  all?: boolean;
  /** Gives `{ records, length, next }`. */
  page?: boolean;
  /** The `next` of the page before. */
  cursor?: string;
  /** False leaves out a page's `length`. */
  count?: boolean;
  /** With `where.id`: the latest revision of the record that has it. */
  current?: boolean;
  /** Sets `isCurrent` on each record. */
  isCurrent?: boolean;
  /** Throws `NotFoundError` when nothing matches. */
  required?: boolean;
  /** Gives plain objects. */
  plain?: boolean;
  /** Relations to load into `related`. */
  with?: string | readonly string[] | Readonly<Record<string, true | RelationQuery>>;
  /** Replaces ids in the data by their records. */
  resolve?: boolean | Readonly<Record<string, true | ResolveOptions>>;
  /** False switches the default view off. */
  view?: ViewRef | false;
  /** Passes the access rules. */
  allow?: boolean;
  /** Reads from the primary, never from a replica. */
  fresh?: boolean;
}

export interface Page<R> {
  records: R[];
  /** The number of matches. Absent with a cursor, or with `count: false`. */
  length?: number;
  /** The next page's cursor. Absent on the last page. */
  next?: string;
}

/** What `<name>Model.query` and its hooks receive. */
export interface QueryArgs extends Query {
  /** Selects every revision of the record that has this one, newest first. */
  historyOf?: string;
  /** Revisions found by id must be listable too. @internal */
  listed?: boolean;
  /** Refuses an array whose data is larger than a page may be. @internal */
  bounded?: boolean;
  /** A record that cannot be upgraded fails the query, instead of being left out. */
  complete?: boolean;
  /** Keeps the first so many records for each value of a column. @internal */
  perGroup?: { column: string; limit: number };
  /** Refuses to load more related records than this. @internal */
  relatedLimit?: number;
  session: Session;
}
