import { ConfigurationError, didYouMean, own, type Runtime } from 'nestjs-immutable/core';
import { CommitQueue, Database, openDriver, type DatabaseSource, type Read } from '#database';
import type { ModelRegistry } from './model-registry.js';
import type { ModelRef } from './definition/classes/decorators.js';
import type { Redaction, RedactOptions } from './record/redaction-types.js';
import type { RegisteredModel } from './record/registered-model.js';
import { isSwitchedOn, sourcesOf, type StorageSettings } from './storage-options.js';
import { EntryStore } from './store/entry-store.js';
import { Layout } from './store/layout.js';
import { ModelStore, type SharedStorage } from './store/model-store.js';
import { MetaWatch } from './store/meta-watch.js';
import { RevisionWriter } from './store/revision-writer.js';
import { OpenSearchIndex } from './store/opensearch-index.js';
import { RevisionCache } from './store/revision-cache.js';
import { scanRevisions, type Progress, type ScannedRevision } from './store/revision-scan.js';
import { blaming, Copy, type CopyProgress, type CopyReport } from './store/sync/copy.js';
import { DatabaseSync } from './store/sync/database-sync.js';
import { MisfitError, type Step } from './store/sync/step.js';

interface Connected extends SharedStorage {
  readonly residents: readonly RegisteredModel[];
  readonly changeSets: boolean;
}

/** Made anew each time, because a definition can lose a tentative mark. */
const layoutsOf = ({ database, residents }: Connected): Layout[] =>
  residents.map(({ definition }) => new Layout(definition, database.dialect));
const syncOf = (storage: Connected, exclusive?: boolean): DatabaseSync =>
  new DatabaseSync(storage.database.untimed, layoutsOf(storage), exclusive, storage.changeSets);

interface SyncOptions {
  /** No older instance is running, so existing columns may change. By default as the option `sync` says. */
  exclusive?: boolean;
}

const DEFAULT_MAX_PENDING = 5000;
const DEFAULT_CACHE_BYTES = 32 * 1024 * 1024;
const SWEEP_MS = 10 * 60 * 1000;

/** The application's databases: their connections, their schema and their health. */
export class ImmutableStorage {
  private readonly sources: Record<string, DatabaseSource>;
  private readonly closers: (() => unknown)[] = [];
  private readonly watches: MetaWatch[] = [];
  private connecting?: Promise<Connected[]>;
  private connected: Connected[] = [];

  /** @internal */
  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
    private readonly settings: StorageSettings,
  ) {
    this.sources = sourcesOf(settings);
  }

  /** What a sync would do, as SQL statements and comments. It changes nothing. */
  async plan({ exclusive }: SyncOptions = {}): Promise<string[]> {
    return (await this.steps(exclusive)).map(({ description }) => description);
  }

  /** Creates and extends tables, and fills what is new. */
  async sync({
    onProgress,
    exclusive = this.settings.sync === 'exclusive',
  }: SyncOptions & { onProgress?: Progress } = {}): Promise<void> {
    const connected = await this.connect();
    // A model that does not fit has to stop the sync before any database is changed.
    if (connected.length > 1) await this.plan({ exclusive });
    for (const storage of connected) {
      await this.yielding(() => syncOf(storage, exclusive).apply(onProgress));
      await syncOf(storage).remember((name) => this.models.get(name).hidden);
    }
    await this.open();
    for (const { searchIndex } of this.models.all) await searchIndex?.sync();
  }

  /**
   * Removes fields from a record's past revisions, or all data of deleted records, for good. It
   * needs the account that syncs.
   */
  async redact(options: RedactOptions): Promise<Redaction> {
    if (!options?.model) throw new ConfigurationError('redact needs a model.');
    const model = this.models.get(options.model as ModelRef | string, 'redact');
    if (model.store.database.transactionFor('read'))
      throw new ConfigurationError('A redaction cannot be part of a transaction.');
    return this.runtime.ai.system().run(() => model.operations.redact(options));
  }

  /** A model's revisions, decrypted and upgraded, whether or not its tables have been synced. @internal */
  async *scanAsItIs(model: RegisteredModel): AsyncGenerator<ScannedRevision[]> {
    await this.connect();
    const { database } = this.homeOf(model);
    const layout = new Layout(model.definition, database.dialect);
    const { tables } = database.dialect;
    const facts = await database.untimed.withConnection((sql) =>
      tables.describe(sql, layout.revisionDesign),
    );
    if (!facts) return;
    const present = new Set(
      [...facts.columns.keys()].filter(
        (name) =>
          !model.definition.has('data') ||
          !model.definition.columns.some((column) => column.name === name),
      ),
    );
    const read: Read = (statement, params) => database.untimed.read(statement, params, true);
    yield* scanRevisions(read, new RevisionWriter(layout), { present, decrypting: true });
  }

  /** Rejects unless every database answers. */
  async ping(): Promise<void> {
    await Promise.all(this.connected.map(({ database }) => database.ping()));
  }

  /** Syncs, or checks that no sync is needed, as the options say. @internal */
  async start(): Promise<void> {
    if (this.settings.sync === false || isSwitchedOn('NO_SYNC') || this.runtime.isCommand)
      await this.openUnchanged();
    else await this.sync();
    const sweep = (): void =>
      this.connected.forEach(({ entries }) => this.runtime.detached.start(() => entries.sweep()));
    const timer = setInterval(sweep, SWEEP_MS).unref();
    this.closers.push(() => clearInterval(timer));
  }

  /** @internal */
  async openUnchanged(): Promise<void> {
    for (const storage of await this.connect()) {
      for (const [name, mark] of await syncOf(storage).marksAwaitingSync()) {
        this.models.setAside(name, [mark], 'Run "nestjs-immutable sync".');
      }
    }
    const plan = (await this.steps()).flatMap((step) => (step.optional ? [] : step.description));
    if (plan.length > 0) {
      throw new ConfigurationError(
        `The database does not fit the models, and sync is off. Run "nestjs-immutable sync" first. It will do:\n${plan.join('\n')}`,
      );
    }
    await this.open();
  }

  /** What `nestjs-immutable copy` does. @internal */
  async copyTo(url: string, progress?: CopyProgress): Promise<CopyReport> {
    const [first] = await this.connect();
    if (!(await syncOf(first).meta()).has('instance')) {
      throw new ConfigurationError(
        'The source holds no data of this framework. Check the option "database" of the application.',
      );
    }
    await this.openUnchanged().catch(blaming('The source'));
    const sources = this.connected.map((storage) => ({
      database: storage.database,
      layouts: layoutsOf(storage),
    }));
    return new Copy(sources, await this.openOther(url, '--to'), progress).run();
  }

  /** What a command's `--from` names, or else the default database. @internal */
  async source(url?: string): Promise<Database> {
    return url ? this.openOther(url, '--from') : this.primary.database.untimed;
  }

  /** Lets a model hold revisions whose ids were made elsewhere. @internal */
  async markAdopted(modelName: string): Promise<void> {
    await syncOf(this.homeOf(this.models.get(modelName))).markAdopted(modelName);
  }

  /** The default database, with what its models share. @internal */
  get primary(): SharedStorage {
    if (this.connected.length > 0) return this.connected[0];
    throw new ConfigurationError('The database is not open yet. Use it in onModuleInit or later.');
  }

  /** @internal */
  async close(): Promise<void> {
    for (const watch of this.watches.splice(0)) watch.stop();
    for (const close of this.closers.splice(0)) await close();
  }

  /** @internal */
  async steps(exclusive = this.settings.sync === 'exclusive'): Promise<Step[]> {
    const plans = (await this.connect()).map((storage) =>
      this.yielding(() => syncOf(storage, exclusive).plan()),
    );
    return (await Promise.all(plans)).flat();
  }

  /** Where a model does not fit its data because of a tentative mark, the mark gives way. */
  private async yielding<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const gaveWay =
        error instanceof MisfitError &&
        error.model &&
        this.models.setAside(error.model, error.marks, error.message);
      if (!gaveWay) throw error;
      return this.yielding(work);
    }
  }

  private homeOf(model: RegisteredModel): Connected {
    return this.connected.find(({ residents }) => residents.includes(model))!;
  }

  private connect(): Promise<Connected[]> {
    return (this.connecting ??= this.connectAll());
  }

  private async connectAll(): Promise<Connected[]> {
    const { sources, models } = this;
    const names = models.all.map((model) => model.definition.name);
    const stray = Object.keys(sources).find((name) => name !== 'default' && !names.includes(name));
    if (stray)
      throw new ConfigurationError(
        `Option "database" names "${stray}", which is no model.${didYouMean(stray, names)}`,
      );
    models.connect();
    const sourceOf = ({ definition }: RegisteredModel): DatabaseSource =>
      own(sources, definition.name) ?? sources.default;
    for (const { child, parent, column } of models.all.flatMap(({ references }) => references)) {
      if (sourceOf(child) !== sourceOf(parent))
        throw new ConfigurationError(
          `${child.definition.name}.${column.name} has onDelete, so it needs ${parent.definition.name} in the same database.`,
        );
    }

    const connected: Connected[] = [];
    for (const source of new Set([sources.default, ...Object.values(sources)])) {
      const database = await this.openDatabase(source);
      const residents = models.all.filter((model) => sourceOf(model) === source);
      connected.push({
        database,
        residents,
        changeSets: models.changeSets !== undefined,
        commits: new CommitQueue(database),
        entries: new EntryStore(database),
      });
    }
    return (this.connected = connected);
  }

  private async openDatabase(source: DatabaseSource): Promise<Database> {
    const { maxPending = DEFAULT_MAX_PENDING, timeouts = {} } = this.settings;
    const database = new Database(await openDriver(source), this.runtime, { maxPending, timeouts });
    this.closers.push(() => database.close());
    this.runtime.hooks.overdue.push(() => database.hurry());
    return database;
  }

  /** A database that the command was given with `flag`. */
  private async openOther(url: string, flag: string): Promise<Database> {
    const database = await this.openDatabase(url).catch((cause: Error) => {
      throw new ConfigurationError(cause.message.replaceAll(/option "database"/gi, flag), {
        cause,
      });
    });
    return database.untimed;
  }

  private async open(): Promise<void> {
    const {
      revisionCache: { maxBytes = DEFAULT_CACHE_BYTES, redis = true } = {},
      sharedCache,
      opensearch,
    } = this.settings;
    for (const watch of this.watches.splice(0)) watch.stop();
    const cache = new RevisionCache(this.runtime, maxBytes, redis ? sharedCache : undefined);
    for (const storage of this.connected) {
      const meta = await syncOf(storage).meta();
      const watch = new MetaWatch(storage.database, meta, (changed) =>
        storage.residents.forEach((model) => model.learn(changed)),
      );
      this.watches.push(watch);
      storage.database.instanceId = meta.get('instance') as string;
      for (const model of storage.residents) {
        const layout = new Layout(model.definition, storage.database.dialect);
        const { name, spec } = model.definition;
        model.store = new ModelStore(storage, layout, cache, watch);
        model.learn(meta);
        if (spec.searchEngine !== 'opensearch' || !spec.searchable?.length) continue;
        if (!opensearch?.client)
          throw new ConfigurationError(
            `Model ${name} needs the option "opensearch", with a client.`,
          );
        model.searchIndex = new OpenSearchIndex(model, opensearch);
      }
    }
  }
}
