import type { Runtime } from 'nestjs-immutable/core';
import {
  BulkWrites,
  type CommitQueue,
  type Database,
  type Read,
  type Transaction,
} from '#database';
import type { FieldMemory } from '../definition/field-memory.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import type { Selection } from '../filter/selection.js';
import type { EntryStore } from './entry-store.js';
import { FeedTable } from './feed-table.js';
import type { Held } from './held-records.js';
import type { Layout } from './layout.js';
import { redactedName, stateName, type Meta, type ModelState } from './meta-table.js';
import type { MetaWatch } from './meta-watch.js';
import { RevisionRedactor } from './revision-redactor.js';
import { rebuildCurrent } from './reconcile.js';
import type { RevisionCache } from './revision-cache.js';
import { RevisionLoader } from './revision-loader.js';
import { RevisionReader } from './revision-reader.js';
import {
  orphanedCurrentIds,
  scanRevisions,
  type Progress,
  type ScannedRevision,
  type ScanOptions,
} from './revision-scan.js';
import { RevisionWriter, type Append } from './revision-writer.js';
import { readTotals, type Measure, type Total } from './totals.js';

/** What the models of one database share. */
export interface SharedStorage {
  readonly database: Database;
  readonly commits: CommitQueue;
  readonly entries: EntryStore;
}

/** What a part of the store needs of its model. `store` throws until the database is open. */
export interface StoredModel {
  readonly definition: ModelDefinition;
  readonly memory: FieldMemory;
  readonly runtime: Runtime;
  readonly store: ModelStore;
}

/** One model's storage, as the rest of the lib sees it. */
export class ModelStore {
  readonly database: Database;
  readonly entries: EntryStore;
  readonly reader: RevisionReader;
  readonly writer: RevisionWriter;
  readonly feed?: FeedTable;
  readonly redactor: RevisionRedactor;
  /** Whether the table, or some of its ids, were written by immutable-core-model. */
  adopted = false;
  /** Whether a release with more upgrades has synced. */
  isBehind = false;
  private readonly loader: RevisionLoader;
  private readonly bulks = new Map<Transaction, BulkWrites<Append>>();

  constructor(
    private readonly shared: SharedStorage,
    private readonly layout: Layout,
    cache: RevisionCache,
    readonly watch: MetaWatch,
  ) {
    ({ database: this.database, entries: this.entries } = shared);
    this.loader = new RevisionLoader(this.database, layout, cache);
    this.reader = new RevisionReader(this.database, layout, this.loader, watch);
    this.writer = new RevisionWriter(layout);
    this.redactor = new RevisionRedactor(this.database.untimed, this.writer, this.loader, watch);
    if (layout.feedTable) this.feed = new FeedTable(this.database, layout);
  }

  /** Takes in what the meta table says of this model. */
  learn(meta: Meta): void {
    const { name, upgrades } = this.layout.definition;
    const state = meta.get(stateName(name)) as ModelState | undefined;
    const redactedAt = meta.get(redactedName(name)) as number | undefined;
    this.adopted = state?.adopted === true;
    this.isBehind = (state?.version ?? 0) > upgrades.version;
    if (redactedAt) this.loader.noteRedaction(redactedAt);
  }

  /** With `mayWait`, a write in `inBulk` is only taken on, and its refusal fails the whole. */
  async append(append: Append, mayWait = false): Promise<void> {
    const bulk = mayWait && this.bulks.get(this.database.transactionFor('write')!);
    await (bulk ? bulk.add(append) : this.shared.commits.submit(this.writer, append));
    if (!bulk) this.loader.remember(append.revision);
  }

  /** Runs `work` for each item. Call it in a transaction level of its own. `blame` gives the error for an item that has failed. */
  async inBulk<Item, Result>(
    items: readonly Item[],
    work: (item: Item, index: number) => Promise<Result>,
    blame: (error: unknown, item: Item) => unknown,
    oneByOne = false,
  ): Promise<Result[]> {
    const results: Result[] = [];
    const bulk = new BulkWrites(this.database.transactionFor('write')!, this.writer);
    if (!oneByOne) this.bulks.set(bulk.level, bulk);
    let thrown: BulkWrites<Append>['failure'];
    try {
      for (; bulk.item < items.length && !bulk.failure; bulk.item++)
        results.push(await work(items[bulk.item], bulk.item));
    } catch (error) {
      thrown = { item: bulk.item, error };
    }
    this.bulks.delete(bulk.level);
    await bulk.finish();
    const failure = bulk.failure ?? thrown;
    if (failure) throw blame(failure.error, items[failure.item]);
    return results;
  }

  held(originalId: string, refusal: () => Error): Held {
    return { layout: this.layout, originalId, refusal };
  }

  totals(selection: Selection, measures: readonly Measure[] = []): Promise<Total[]> {
    return readTotals(this.database, this.layout, selection, measures);
  }

  scan(options?: ScanOptions): AsyncGenerator<ScannedRevision[]> {
    return scanRevisions(this.readPrimary, this.writer, options);
  }

  orphanedIds(limit: number): Promise<string[]> {
    return orphanedCurrentIds(this.readPrimary, this.layout, limit);
  }

  rebuild(progress?: Progress): Promise<void> {
    return rebuildCurrent(this.database.untimed, this.writer, progress);
  }

  private readonly readPrimary: Read = (statement, params) =>
    this.database.untimed.read(statement, params, true);
}
