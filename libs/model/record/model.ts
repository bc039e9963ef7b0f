import type { JsonSchema, Session, SessionSource, Untyped } from 'nestjs-immutable/core';
import type { RelationsOf } from '../definition/data-types.js';
import type { AggregateQuery } from '../filter/aggregate-plan.js';
import type { Query } from '../filter/query-types.js';
import type { Group, Totals } from './aggregate-types.js';
import { createEach } from './create-each.js';
import type {
  Changes,
  ChangesOptions,
  Checkpoint,
  Verification,
  VerifyOptions,
} from './history-types.js';
import type { ImportOptions, ImportResult } from './import-types.js';
import type { QueryOutcome } from './model-types.js';
import type { ImmutableRecord } from './record.js';
import type { RegisteredModel } from './registered-model.js';
import type { Select } from './select-types.js';
import { createSelect } from './select.js';
import type { CreateOptions, ManyQuery, Patch } from './write-args.js';

type Exactly<Given, Allowed> = Given & Record<Exclude<keyof Given, keyof Allowed>, never>;
/** Until a model declares its relations to the compiler, any name may be one. */
type CheckedWhere<Q, Columns> = Q extends { where: infer W }
  ? 0 extends 1 & Columns
    ? unknown
    : {
        where: W & {
          [
            K in Exclude<keyof W, keyof NonNullable<Query<Columns>['where']>>
          ]: keyof RelationsOf<Columns> extends never
            ? W[K] extends { some: object } | { none: object }
              ? unknown
              : never
            : never;
        };
      }
  : unknown;
type CheckedQuery<Q, Columns, Allowed = Query> = Exactly<Q, Allowed> & CheckedWhere<Q, Columns>;

/** A model as one facade sees it. It keeps no state, so it can be stored and used again. */
export class Model<Data = Untyped, Columns = Untyped> {
  readonly #find: () => RegisteredModel;
  readonly #source: SessionSource;

  /** @internal */
  constructor(find: () => RegisteredModel, source: SessionSource) {
    this.#find = find;
    this.#source = source;
  }

  get name(): string {
    return this.#model.definition.name;
  }

  /** The JSON Schema of the data. */
  get schema(): JsonSchema {
    return this.#model.definition.schema.describe('write');
  }

  get select(): Select<Data, Columns> {
    return createSelect((query) => this.#call('query', query));
  }

  query<const Q extends Query<Columns> = {}>(
    query?: CheckedQuery<Q, Columns>,
  ): Promise<QueryOutcome<Data, Q>> {
    return this.#call('query', query ?? {});
  }

  /** Counts and totals over the records that a list would find, ordered by group. */
  async aggregate<const Q extends AggregateQuery<Columns> = {}>(
    query?: CheckedQuery<Q, Columns, AggregateQuery>,
  ): Promise<Totals<Group<Columns, Q>>> {
    return this.#asCaller(({ operations }) =>
      operations.aggregate((query ?? {}) as AggregateQuery),
    );
  }

  /** Patches every record that the query finds, or none. Gives their new revisions. */
  async updateMany<const Q extends ManyQuery<Columns>>(
    query: CheckedQuery<Q, Columns, ManyQuery>,
    patch: Patch<Data>,
  ): Promise<ImmutableRecord<Data>[]> {
    return this.#asCaller(({ operations }) =>
      operations.reviseMany('update', query as ManyQuery, patch ?? false),
    );
  }

  /** Deletes every record that the query finds, or none. */
  async deleteMany<const Q extends ManyQuery<Columns>>(
    query: CheckedQuery<Q, Columns, ManyQuery>,
  ): Promise<ImmutableRecord<Data>[]> {
    return this.#asCaller(({ operations }) => operations.reviseMany('delete', query as ManyQuery));
  }

  /** Defaults and before-hooks may supply what `data` leaves out. */
  create(data: Partial<Data>): Promise<ImmutableRecord<Data>> {
    return this.#call('create', { data });
  }

  createMeta(options: CreateOptions<Data> & { responseIdOnly: true }): Promise<string>;
  createMeta(options: CreateOptions<Data>): Promise<ImmutableRecord<Data>>;
  async createMeta({
    responseIdOnly,
    ...options
  }: CreateOptions<Data>): Promise<ImmutableRecord<Data> | string> {
    const record = await this.#call<ImmutableRecord<Data>>('create', options);
    return responseIdOnly ? record.id : record;
  }

  /** Creates the record unless it exists, and gives its id. Meant for `idDataOnly` models. */
  persist(data: Partial<Data>): Promise<string> {
    return this.createMeta({ data, duplicate: true, responseIdOnly: true });
  }

  /** Creates all of the records, in order, or none. A validation error names each by its index. */
  async createMany(
    items: readonly Partial<Data>[],
    options?: Omit<CreateOptions, 'data' | 'responseIdOnly'>,
  ): Promise<ImmutableRecord<Data>[]> {
    const createOne = (data: Partial<Data>): Promise<ImmutableRecord<Data>> =>
      this.#call('create', { ...options, data });
    return this.#asCaller((model) => createEach(model, items, createOne));
  }

  /**
   * Writes any number of rows, in order and in batches that each commit. With `key`, an import that
   * was interrupted can be repeated. A validation error names its row by index.
   */
  async import<Row extends object>(
    rows: Iterable<Row> | AsyncIterable<Row>,
    options: ImportOptions<Row> = {},
  ): Promise<ImportResult> {
    const session = this.#session();
    return this.#model.runtime.context.runAs(session, () =>
      this.#model.operations.importer(options, session).write(rows),
    );
  }

  /** Gives the data as a create would store it, or throws `ValidationError`. No hook runs. */
  async validate(data: unknown): Promise<Data> {
    return (await this.#asCaller(({ operations }) =>
      operations.validate(data, this.#session()),
    )) as Data;
  }

  /** Every change in commit order, as far as the session may read it. Needs `feed: true`. */
  changes({ after }: ChangesOptions = {}): Changes<Data> {
    return this.#model.operations.changes(this.#session(), after);
  }

  verify(options: VerifyOptions = {}): Promise<Verification> {
    return this.#model.operations.verify(options);
  }

  checkpoint({ onProgress }: Pick<VerifyOptions, 'onProgress'> = {}): Promise<Checkpoint> {
    return this.#model.operations.checkpoint(onProgress);
  }

  /** Rebuilds the current table and the search index from the revisions. Writes may go on. */
  async rebuild({ onProgress }: Pick<VerifyOptions, 'onProgress'> = {}): Promise<void> {
    await this.#model.store.rebuild((_name, revisions) => onProgress?.(revisions));
    await this.#model.searchIndex?.rebuild();
  }

  /** Looked up at each use, so that a constructor can store a model that is registered later. */
  get #model(): RegisteredModel {
    return this.#find();
  }

  #session(): Session {
    return this.#source?.() ?? this.#model.runtime.context.requireSession(`Model ${this.name}`);
  }

  #asCaller<T>(work: (model: RegisteredModel) => T): T {
    const model = this.#model;
    return model.runtime.context.runAs(this.#session(), () => work(model));
  }

  #call<T>(method: string, args: object): Promise<T> {
    return this.#model.call(method, args, this.#source?.());
  }
}
