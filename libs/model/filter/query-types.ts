import type { Session, Untyped } from 'nestjs-immutable/core';
import type { ColumnsOfClass, RelationsKey, RelationsOf } from '../definition/data-types.js';
import type { ViewRef } from '../definition/views.js';
import type { Capture } from './capture.js';

export interface BuiltInColumns {
  id: string;
  originalId: string;
  parentId: string;
  accountId: string;
  authorId: string;
  sessionId: string;
  createTime: string | Date;
}

/** They yield to a model's own columns of these names. */
type Stamp = 'createdAt' | 'updatedAt';

type Member<V> = 0 extends 1 & V ? V : V extends readonly (infer M)[] ? M : V;
type OrText<V> = V extends Date ? V | string : V;

export type ColumnName<C> = (Exclude<keyof C, RelationsKey> | keyof BuiltInColumns | Stamp) &
  string;
export type ColumnValue<C, K> = K extends keyof BuiltInColumns
  ? BuiltInColumns[K]
  : K extends keyof C
    ? OrText<Member<C[K]>>
    : string | Date;

/** The columns of one value. */
export type SortName<C> = 0 extends 1 & C
  ? string
  : {
      [K in ColumnName<C>]: K extends keyof C
        ? 0 extends 1 & C[K]
          ? K
          : C[K] extends readonly unknown[]
            ? never
            : K
        : K;
    }[ColumnName<C>];

/** Any name, until a model declares its relations to the compiler. */
export type RelationName<C> = keyof RelationsOf<C> extends never
  ? string
  : keyof RelationsOf<C> & string;

type Through<C, R> = R extends keyof RelationsOf<C>
  ? 0 extends 1 & RelationsOf<C>[R]
    ? Untyped
    : ColumnsOfClass<RelationsOf<C>[R]>
  : Untyped;

type DottedName<C> = {
  [R in RelationName<C>]: `${R}.${ColumnName<Through<C, R>>}`;
}[RelationName<C>];

export interface Quantified<C = Untyped> {
  some?: ColumnConditions<C>;
  none?: ColumnConditions<C>;
}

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
  /** The times of this UTC day, or of any of these. */
  on?: string | readonly string[];
  /** For an array: it has each of these. */
  all?: readonly V[];
  /** Exactly the records that the condition leaves out, so those without a value too. */
  not?: Condition<V>;
}

export type Condition<V> = V | null | readonly (V | null)[] | Operators<V>;

type ColumnConditions<C> = 0 extends 1 & C
  ? Record<string, unknown>
  : { [K in ColumnName<C>]?: Condition<ColumnValue<C, K>> } & {
      or?: readonly ColumnConditions<C>[];
      and?: readonly ColumnConditions<C>[];
    };

type RelationConditions<C> = {
  [D in DottedName<C>]?: D extends `${infer R}.${infer K}`
    ? Condition<ColumnValue<Through<C, R>, K>>
    : never;
} & { [R in Exclude<keyof RelationsOf<C>, ColumnName<C>>]?: Quantified<Through<C, R>> };

type Conditions<C> = 0 extends 1 & C
  ? Record<string, unknown>
  : { [K in ColumnName<C>]?: Condition<ColumnValue<C, K>> } & RelationConditions<C> & {
        or?: readonly Conditions<C>[];
        and?: readonly Conditions<C>[];
      };

export type Where<C = Untyped> = Conditions<C> & {
  /** `true` finds only deleted records, and `null` both kinds. */
  isDeleted?: boolean | null;
};

type OrderWord<C> = SortName<C> | DottedName<C> | 'asc' | 'desc' | 'ASC' | 'DESC';
export type Order<C = Untyped> =
  SortName<C> | DottedName<C> | readonly (OrderWord<C> | readonly OrderWord<C>[])[];

export interface ResolveOptions {
  /** By default read from the property's name. */
  modelName?: string;
  /** Loads the latest revision of each record, not the one named. */
  isOriginalId?: boolean;
  /** Where the records go. By default under the model's name. */
  setProperty?: string;
  queryArgs?: Query;
}

export type RelationQuery = Pick<
  Query,
  'where' | 'order' | 'limit' | 'with' | 'counts' | 'resolve' | 'view'
>;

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
  with?:
    | RelationName<C>
    | readonly RelationName<C>[]
    | (string extends RelationName<C>
        ? Readonly<Record<string, true | RelationQuery>>
        : { readonly [R in RelationName<C>]?: true | RelationQuery });
  /** Relations whose records to count into `counts`. */
  counts?: RelationName<C> | readonly RelationName<C>[];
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
  /** @internal */
  capture?: Capture;
  /** Selects the revisions of all records, newest first. @internal */
  revisions?: boolean;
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
