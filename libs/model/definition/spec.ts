import type { JsonSchema, Session, Untyped } from 'nestjs-immutable/core';
import type { ViewRef } from './views.js';

export interface ColumnTypes {
  boolean: boolean;
  int: number;
  smallint: number;
  number: number;
  /** Exact, and so carried as a string. */
  decimal: string;
  string: string;
  id: string;
  date: string;
  time: string;
  /** Bytes, carried as base64. */
  data: string;
}
export type ColumnType = keyof ColumnTypes;

export interface ColumnOptions {
  type?: ColumnType;
  /** Where in the data the value is. By default under the column's name. */
  path?: string;
  /** Default true. */
  index?: boolean;
  /** One live record at most may have each value. */
  unique?: boolean;
  /** False makes the value required. */
  null?: boolean;
  /** What the column holds when the data has no value. The data stays as it is. */
  default?: string | number | boolean | null;
  unsigned?: boolean;
  /** The value cannot change once it is set. */
  immutable?: boolean;
  caseInsensitive?: boolean;
  /** Ignores case and accents. */
  fold?: boolean;
  /** The value is an array of this type, and a condition matches any member. */
  array?: boolean;
}

export interface IndexSpec {
  columns: readonly string[];
  unique?: boolean;
}

export interface RelationSpec {
  /** The other model's name, by default the relation's, or a function that gives the model. */
  model?: string | (() => object);
  /** A link model with a column for each side. */
  via?: string;
  /** The id column that makes a direct relation, where it is not named after the model. */
  column?: string;
  /** With `column`: relates the records whose value here is the same. */
  targetColumn?: string;
  /** Makes the reference hold, and says what deleting the other record does to this one. */
  onDelete?: 'restrict' | 'cascade' | 'clear';
  /** The name of this relation as the other model has it. */
  inverse?: string;
}

/** Changes a supplied value before it is validated. */
export type Transform = (
  value: Untyped,
  model: { readonly name: string },
  args: { readonly data: Untyped; readonly session: Session },
) => unknown;

/** Takes data one version up: by renaming fields, or as a pure function. */
export type Upgrade =
  { readonly rename: Readonly<Record<string, string>> } | ((data: Untyped) => object);

/** What a class model and a spec have in common. */
export interface ModelOptions {
  name?: string;
  /** A type, options, or `false` to switch a built-in column off. */
  columns?: Readonly<Record<string, ColumnType | ColumnOptions | false>>;
  indexes?: readonly IndexSpec[];
  relations?: Readonly<Record<string, RelationSpec>>;
  /** `model:<name>:` is implied, and a bare string is for the role `all`. */
  accessControlRules?: readonly (string | readonly string[])[];
  /** The column, and the session property, that decide ownership. Default `accountId`. */
  accessIdName?: string;
  /** Conditions on columns, by name, for access rules to refer to. */
  states?: Readonly<Record<string, Readonly<Record<string, unknown>>>>;
  transform?: Readonly<Record<string, Transform>>;
  /** Views by name. The one named `default` applies to every query. */
  views?: Readonly<Record<string, ViewRef>>;
  /** Paths of the text that `search` finds. */
  searchable?: readonly string[];
  /** Those of them that are found whatever their accents, and by prefix. */
  foldSearch?: readonly string[];
  /** Default `database`. */
  searchEngine?: 'database' | 'opensearch';
  /** Fields that no client sees, filters on or sorts by, and that no log holds. */
  hidden?: readonly string[];
  /** Fields that no client writes. */
  readOnly?: readonly string[];
  /** Fields that are stored encrypted, and that `erase` destroys. */
  personal?: readonly string[];
  /** Accepts that revisions from before a field was personal hold it in plain text for ever. */
  acceptPlaintextPersonal?: boolean;
  /** How older data gets today's shape, oldest step first. Only ever add to the end. */
  upgrades?: readonly Upgrade[];
  /** An update that changes nothing appends nothing, and answers with the latest revision. */
  skipUnchanged?: boolean;
  /** Refuses a write that has no reason. Needs `nestjs-immutable/change-set`. */
  requireReason?: boolean;
  /** False has sync add no indexes for `asOf` to the revision table. */
  indexPast?: boolean;
  /** Keeps a change feed. */
  feed?: boolean;
  /** Default true. */
  compression?: boolean;
  /** Default true. False stores ids as `char(32)`. */
  binaryIds?: boolean;
  /** Hashes the data alone, so equal data is one record. Such a model is create-only. */
  idDataOnly?: boolean;
}

export interface ModelSpec extends ModelOptions {
  name: string;
  /** JSON Schemas by property name. */
  properties?: Readonly<Record<string, JsonSchema>>;
  required?: readonly string[];
  /** Default true. */
  additionalProperties?: boolean;
}
