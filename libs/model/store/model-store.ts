import type { Runtime } from 'nestjs-immutable/core';
import type { CommitQueue, Database, Read } from '#database';
import type { ModelDefinition } from '../definition/model-definition.js';
import type { EntryStore } from './entry-store.js';
import { FeedTable } from './feed-table.js';
import type { Layout } from './layout.js';
import { rebuildCurrent } from './reconcile.js';
import type { RevisionCache } from './revision-cache.js';
import { RevisionLoader } from './revision-loader.js';
import { RevisionReader } from './revision-reader.js';
import {
  orphanedCurrentIds,
  scanRevisions,
  type Progress,
  type ScannedRevision,
} from './revision-scan.js';
import { RevisionWriter, type Append } from './revision-writer.js';

/** What the models of one database share. */
export interface SharedStorage {
  readonly database: Database;
  readonly commits: CommitQueue;
  readonly entries: EntryStore;
}

/** What a part of the store needs of its model. `store` throws until the database is open. */
export interface StoredModel {
  readonly definition: ModelDefinition;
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
  private readonly loader: RevisionLoader;

  constructor(
    private readonly shared: SharedStorage,
    private readonly layout: Layout,
    cache: RevisionCache,
    /** Whether the table was written by immutable-core-model before. */
    readonly adopted: boolean,
  ) {
    ({ database: this.database, entries: this.entries } = shared);
    this.loader = new RevisionLoader(this.database, layout, cache);
    this.reader = new RevisionReader(this.database, layout, this.loader);
    this.writer = new RevisionWriter(layout);
    if (layout.feedTable) this.feed = new FeedTable(this.database, layout);
  }

  async append(append: Append): Promise<void> {
    await this.shared.commits.submit(this.writer, append);
    this.loader.remember(append.revision);
  }

  scan(): AsyncGenerator<ScannedRevision[]> {
    return scanRevisions(this.readPrimary, this.writer);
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
