import type { PlainObject, Session, Untyped } from 'nestjs-immutable/core';
import type { Value } from '../definition/column-values.js';
import type { Query } from '../filter/query-types.js';
import type { ImmutableRecord } from './record.js';

export interface CreateOptions<Data = Untyped> {
  data: Partial<Data>;
  /** The owner, if not the session's account. Needs `chown`. */
  accountId?: string;
  /** Needs `chown`. */
  createTime?: string | Date;
  /** Passes the access rules. */
  allow?: boolean;
  /** False skips the schema. Columns still have to hold their values. */
  validate?: boolean;
  /** Answers with the existing record, not a conflict, if the id or a unique value is taken. */
  duplicate?: boolean;
  responseIdOnly?: boolean;
}

/** A JSON Merge Patch: every part is optional, and `null` removes. */
export type Patch<Data> = Data extends readonly unknown[] | Date
  ? Data
  : Data extends object
    ? { [K in keyof Data]?: Patch<Data[K]> | null }
    : Data;

export interface UpdateOptions<Data = Untyped> extends Pick<
  CreateOptions,
  'accountId' | 'createTime' | 'allow' | 'validate'
> {
  /** `null` empties the data. */
  data?: Patch<Data> | null;
  /** False replaces the data instead of patching it. */
  merge?: boolean;
  /** Applies the change to the record's latest revision, whichever that is. */
  force?: boolean;
  /** Conflicts unless this, or one of these, is the latest revision. */
  parentId?: string | readonly string[];
}

/** The records for `updateMany` or `deleteMany`. `where: {}` is all of them. */
export type ManyQuery<C = Untyped> = Required<Pick<Query<C>, 'where'>> &
  Pick<Query<C>, 'search' | 'allow'>;

/** What a hook on `<name>Model.create`, `.update`, `.delete`, `.undelete` or `.erase` receives. */
export interface WriteArgs<Data = Untyped> {
  /** What was supplied: the whole data, or a patch. */
  data: Partial<Data>;
  /** The revision that is being written on. Absent on create. */
  record?: ImmutableRecord<Data>;
  session: Session;
}

export type ReviseAction = 'update' | 'delete' | 'undelete' | 'erase';

export interface CreateArgs extends CreateOptions<PlainObject> {
  imported?: 'rows' | 'export';
  /** The data has been through the transforms. */
  transformed?: boolean;
  /** These values of it have. */
  settled?: PlainObject;
  session: Session;
}

export interface ReviseArgs extends Omit<UpdateOptions, 'data'> {
  id: string;
  data?: PlainObject | null;
  /** The data is that of revision `id`. */
  revert?: boolean;
  /** Fields that a replacement keeps unless it supplies them. */
  keep?: readonly string[];
  /** The data is a client's, so what a client cannot see or write stays as it is. */
  fromClient?: boolean;
  /** The only paths that this client is shown. A replacement keeps what lies outside them. */
  shown?: readonly string[];
  /** What the adopted columns of that revision hold. */
  revertedColumns?: { data: PlainObject; values: readonly Value[] };
  /** The data has been through the transforms. */
  transformed?: boolean;
  /** These values of it have. */
  settled?: PlainObject;
  /** Where a `null` in the patch is a value to store, and removes nothing. */
  nulls?: readonly (readonly string[])[];
  /** Answers with the latest revision instead of repeating it. */
  skipUnchanged?: boolean;
  /** A delete that follows from its parent's. */
  cascaded?: true;
  /** An update also finds a deleted record, which stays deleted. */
  whileDeleted?: boolean;
  /** Fails with 412 if the latest revision is one of these, or with `*` if there is one. */
  unlessLatest?: '*' | readonly string[];
  session: Session;
}
