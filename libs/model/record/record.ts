import {
  ConfigurationError,
  mapValues,
  MUTABLE_COPY,
  type PlainObject,
  type Session,
  type Untyped,
} from 'nestjs-immutable/core';
import { createdAtOf, isoTime } from '../definition/time.js';
import type { Page, Query } from '../filter/query-types.js';
import type { Opened } from '../store/open-revision.js';
import type { Revision } from '../store/revision.js';
import { blame, type Blame } from './blame.js';
import { diff, revisionsToCompare, type PatchOperation } from './diff.js';
import { emitAsValue } from './emit-as-value.js';
import type { RelationOperations } from './model-operations.js';
import type { QueryOutcome } from './model-types.js';
import type { RegisteredModel } from './registered-model.js';
import type { Related } from './relation.js';
import type { ScheduledChange } from './scheduler.js';
import type { Select } from './select-types.js';
import { createSelect } from './select.js';
import type { CreateOptions, Patch, UpdateOptions } from './write-args.js';

/** A record without its methods. */
export interface PlainRecord<Data = Untyped> {
  /** This revision's hash. */
  id: string;
  /** The first revision's id, which is the record's identity. */
  originalId: string;
  parentId?: string;
  /** The owner. All zeros when there is none. */
  accountId: string;
  /** Who wrote this revision. All zeros when anonymous; absent on adopted rows. */
  authorId?: string;
  sessionId: string;
  /** The change set that wrote this revision, if any. */
  changeSetId?: string;
  /** UTC, `YYYY-MM-DD HH:mm:ss.ffffff`. */
  createTime: string;
  /** The time of the record's first revision, as ISO 8601. */
  createdAt: string;
  /** The time of this revision, as ISO 8601. */
  updatedAt: string;
  isDeleted: boolean;
  data: Data;
  /** Only when the query asked for it. */
  isCurrent?: boolean;
  /** What the query's `with` loaded. */
  related?: Record<string, readonly PlainRecord[]>;
  /** What the query's `counts` counted. */
  counts?: Readonly<Record<string, number>>;
}

/** Where a record came from. Writes start from what is stored, not from what a view or hook made. */
export interface Origin {
  readonly model: RegisteredModel;
  readonly revision: Revision;
  readonly ordinal: string;
  readonly opened: Opened;
  /** A query's `with`, `resolve` or views have been applied. */
  readonly reshaped: boolean;
  readonly session: Session | undefined;
  /** It was loaded through `ai.as()` or `ai.system()`, and goes on acting as that session. */
  readonly pinned: boolean;
}

type WriteOptions<Data> = Omit<UpdateOptions<Data>, 'data' | 'merge'>;
type Fields<Data> = Readonly<Omit<PlainRecord<Readonly<Data>>, 'related'>>;

export let originOf: (record: ImmutableRecord) => Origin;

const idOf = (record: { id: string } | string): string =>
  typeof record === 'string' ? record : record?.id;

// oxlint-disable-next-line typescript/no-unsafe-declaration-merging
export interface ImmutableRecord<Data = Untyped> extends Fields<Data> {
  readonly related?: Readonly<Related>;
}

/** One revision of a record. It never changes: each write returns a new one. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging
export class ImmutableRecord<Data = Untyped> {
  readonly #origin: Origin;

  static {
    originOf = (record) => record.#origin;
  }

  /** @internal */
  constructor(origin: Origin, data: unknown) {
    this.#origin = origin;
    const { id, originalId, parentId, accountId, authorId, sessionId, createTime, deleted } =
      origin.revision;
    const self = this as Partial<PlainRecord>;
    self.id = id;
    self.originalId = originalId;
    if (parentId) self.parentId = parentId;
    if (accountId) self.accountId = accountId;
    if (authorId) self.authorId = authorId;
    if (sessionId) self.sessionId = sessionId;
    if (origin.revision.changeSetId) self.changeSetId = origin.revision.changeSetId;
    self.createTime = createTime;
    self.createdAt = createdAtOf(origin.ordinal);
    self.updatedAt = isoTime(createTime);
    self.isDeleted = deleted;
    self.data = data;
  }

  /** The data as it was written: before any upgrade, view or hook. Not for clients. */
  get stored(): Readonly<Record<string, Untyped>> {
    const { opened } = this.#origin;
    return opened.stored ?? opened.data;
  }

  /** A hook may merge a property of this name into its result. @internal */
  set stored(value) {
    Object.defineProperty(this, 'stored', {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }

  /** Applies a JSON Merge Patch. Throws `ConflictError` if this is no longer the latest revision. */
  update(patch: Patch<Data>, options?: WriteOptions<Data>): Promise<ImmutableRecord<Data>> {
    return this.#write('update', { ...options, data: patch ?? false });
  }

  replace(data: Partial<Data>, options?: WriteOptions<Data>): Promise<ImmutableRecord<Data>> {
    return this.#write('update', { ...options, data: data ?? false, merge: false });
  }

  updateMeta(options: UpdateOptions<Data>): Promise<ImmutableRecord<Data>> {
    return this.#write('update', options);
  }

  empty(options?: WriteOptions<Data>): Promise<ImmutableRecord<Data>> {
    return this.#write('update', { ...options, data: null });
  }

  delete(options?: Omit<UpdateOptions<Data>, 'merge'>): Promise<ImmutableRecord<Data>> {
    return this.#write('delete', options);
  }

  undelete(options?: Omit<UpdateOptions<Data>, 'merge'>): Promise<ImmutableRecord<Data>> {
    return this.#write('undelete', options);
  }

  /** Makes this revision's data the latest again, as an update. */
  revert(options?: WriteOptions<Data>): Promise<ImmutableRecord<Data>> {
    return this.#write('update', { ...options, revert: true, force: true });
  }

  /** Destroys the personal fields of every revision, and returns the revision that records it. */
  erase(options?: Pick<UpdateOptions, 'allow'>): Promise<ImmutableRecord<Data>> {
    return this.#write('erase', { ...options, force: true });
  }

  /** Applies a patch at a later time, to the then-latest revision. Needs `nestjs-immutable/task`. */
  schedule(patch: Patch<Data>, at: string | Date): Promise<ScheduledChange> {
    if (typeof patch === 'function') return emitAsValue(this, patch as () => void) as never;
    return this.#schedule(patch, at);
  }

  /** The record's latest revision, which may be one that marks it deleted. */
  current(
    options?: Pick<Query, 'allow' | 'with' | 'counts' | 'resolve' | 'view'>,
  ): Promise<ImmutableRecord<Data>> {
    return this.#call('query', {
      ...options,
      where: { id: this.id, isDeleted: null },
      current: true,
      one: true,
      required: true,
    });
  }

  /** Every revision of the record, newest first. Takes a query's options, such as `all` or `page`. */
  history<const Q extends Query = {}>(query?: Q): Promise<QueryOutcome<Data, Q>> {
    return this.#call('query', {
      ...query,
      where: { isDeleted: null, ...query?.where },
      historyOf: this.id,
    });
  }

  /** The JSON Patch from another revision, by default the parent, to this one. */
  async diff(
    from: { id: string } | string | undefined = this.parentId,
    { allow }: Pick<Query, 'allow'> = {},
  ): Promise<PatchOperation[]> {
    const [before, after] = await revisionsToCompare<ImmutableRecord>(this, from, (args) =>
      this.#call('query', { ...args, allow }),
    );
    return diff((before?.data ?? {}) as PlainObject, after.data as PlainObject);
  }

  /** For each field of this revision, by JSON Pointer, the revision that gave it its value. */
  blame({ allow }: Pick<Query, 'allow'> = {}): Promise<Blame> {
    const history = (page: object): Promise<Page<PlainRecord>> =>
      this.history({ ...page, allow, view: false, plain: true, page: true }) as never;
    return this.#asCaller(() => blame(this.#origin.model, this.id, history));
  }

  /** Creates a related record, and the link to it if the relation has a link model. */
  create(relation: string, data: object): Promise<ImmutableRecord> {
    return this.createMeta({ relation, data });
  }

  createMeta({
    relation,
    ...options
  }: Omit<CreateOptions, 'responseIdOnly'> & { relation: string }): Promise<ImmutableRecord> {
    return this.#related(relation, options.allow, (related) => related.create(options));
  }

  link(
    relation: string,
    other: { id: string } | string,
    options?: Pick<Query, 'allow'>,
  ): Promise<void> {
    return this.#related(relation, options?.allow, (related) => related.link(idOf(other)));
  }

  unlink(
    relation: string,
    other: { id: string } | string,
    options?: Pick<Query, 'allow'>,
  ): Promise<void> {
    return this.#related(relation, options?.allow, (related) => related.unlink(idOf(other)));
  }

  select(relation: string): Select {
    return createSelect((query) => this.query({ ...query, relation }));
  }

  query<const Q extends Query & { relation: string }>({
    relation,
    ...query
  }: Q): Promise<QueryOutcome<Untyped, Q>> {
    return this.#related(relation, query.allow, (related) =>
      related.query(query),
    ) as Promise<Untyped>;
  }

  /** The fields as a plain object, hidden ones included. */
  toPlain(): PlainRecord<Data> {
    const { related, ...fields } = this as ImmutableRecord<Data>;
    const plain = fields as PlainRecord<Data>;
    return related
      ? { ...plain, related: mapValues(related, (list) => list.map((r) => r.toPlain())) }
      : plain;
  }

  /** What a client may see: without the hidden fields, wherever the record is sent. */
  toJSON(): PlainRecord<Partial<Data>> {
    const { model, revision, opened } = this.#origin;
    return {
      ...(this as object),
      data: model.reply(this.data as PlainObject, revision, opened.data),
    } as PlainRecord;
  }

  /** @internal */
  [MUTABLE_COPY](): object {
    return Object.assign(new ImmutableRecord(this.#origin, this.data), this);
  }

  /** The session to act as, or undefined for that of the current call. */
  #session(): Session | undefined {
    const { model, session, pinned } = this.#origin;
    return pinned || !model.runtime.context.frame ? session : undefined;
  }

  async #schedule(patch: Patch<Data>, at: string | Date): Promise<ScheduledChange> {
    const { model } = this.#origin;
    const { scheduler } = model.models;
    if (!scheduler)
      throw new ConfigurationError(
        'Scheduling needs ImmutableTaskModule, from nestjs-immutable/task.',
      );
    return this.#asCaller(() => scheduler(model, this.id, patch, at));
  }

  #asCaller<T>(work: () => T): T {
    const { context } = this.#origin.model.runtime;
    const session = this.#session();
    return session ? context.runAs(session, work) : work();
  }

  #call<T>(method: string, args: object): Promise<T> {
    return this.#origin.model.call(method, args, this.#session());
  }

  #write(method: string, options: object | undefined): Promise<ImmutableRecord<Data>> {
    return this.#call(method, { ...options, id: this.id });
  }

  async #related<T>(
    name: string,
    allow: boolean | undefined,
    work: (related: RelationOperations) => Promise<T>,
  ): Promise<T> {
    const { operations } = this.#origin.model;
    return this.#asCaller(() => work(operations.relation(this as ImmutableRecord, name, allow)));
  }
}
