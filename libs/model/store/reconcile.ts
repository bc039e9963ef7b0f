import { ConfigurationError } from 'nestjs-immutable/core';
import {
  ConflictError,
  inTransaction,
  marks,
  readWith,
  type Database,
  type Read,
  type Sql,
} from '#database';
import { BUILT_IN } from '../definition/columns.js';
import {
  orphanedCurrentIds,
  scanRevisions,
  type Progress,
  type ScannedRevision,
} from './revision-scan.js';
import type { Latest, RevisionWriter } from './revision-writer.js';

/** Brings what is derived from revisions back in line with them, while other instances write. */
export class Reconciler {
  constructor(
    private readonly sql: Sql,
    private readonly writer: RevisionWriter,
  ) {}

  /** The one update that a revision table ever sees. It touches no hashed value. */
  async fillColumns(batch: readonly ScannedRevision[]): Promise<void> {
    const { layout } = this.writer;
    const { columns } = layout.definition;
    const { quote, table } = layout.dialect;
    for (const { n, decoded, wrongColumns } of batch) {
      if (!decoded || wrongColumns.length === 0) continue;
      await this.sql(
        `UPDATE ${table(layout.revisionTable)} SET ${wrongColumns.map(({ name }) => `${quote(name)} = ?`).join(', ')} WHERE n = ?`,
        [
          ...wrongColumns.map((column) =>
            layout.encode(column, decoded.values[columns.indexOf(column)]),
          ),
          n,
        ],
      );
    }
  }

  async restoreCurrent(batch: readonly ScannedRevision[]): Promise<void> {
    const { layout } = this.writer;
    // The words in the search table are not compared, so they are always written again.
    const outdated = batch.filter(
      (row) => row.isLatest && (!row.currentIsRight || layout.searchTable),
    );
    const records = await this.stillLatest(outdated.flatMap((row) => row.decoded ?? []));
    if (records.length === 0) return;
    try {
      await this.writer.restoreCurrent(this.sql, records);
    } catch (error) {
      if (!(error instanceof ConflictError)) throw error;
      throw new ConfigurationError(
        `The current table of ${layout.definition.name} cannot be built. ${error.message}, which is unique. ` +
          'Start without "unique", change one of the records, and add it again.',
      );
    }
  }

  /** A revision of unknown shape keeps the members that it has. */
  async restoreArrays(batch: readonly ScannedRevision[]): Promise<void> {
    const { arrays, layout } = this.writer;
    const { upgrades, arrays: columns } = layout.definition;
    if (!arrays) return;
    const owners = batch.flatMap(({ decoded, meta: { id } }) =>
      decoded && !decoded.opened.failure && (decoded.revision.version ?? 0) <= upgrades.version
        ? { id, ordinal: decoded.ordinal, data: decoded.opened.data }
        : [],
    );
    await arrays.remove(
      this.sql,
      owners.map(({ id }) => id),
      columns.map(({ name }) => name),
    );
    await arrays.add(this.sql, owners);
  }

  async addMissingToFeed(batch: readonly ScannedRevision[]): Promise<void> {
    const { feedTable } = this.writer.layout;
    if (!feedTable) return;
    const ids = batch.map(({ meta }) => meta.id);
    const present = await this.existing(feedTable, 'id', ids);
    await this.writer.addToFeed(
      this.sql,
      ids.filter((id) => !present.has(id)),
    );
  }

  /** Deletes the current rows whose revision is gone. */
  async dropOrphans(): Promise<void> {
    const {
      sql,
      writer: { layout },
    } = this;
    const { begin, quote, table } = layout.dialect;
    for (;;) {
      const ids = await orphanedCurrentIds(readWith(sql), layout, 1000);
      if (ids.length === 0) return;
      await inTransaction(sql, begin.writing, () =>
        sql(
          `DELETE FROM ${table(layout.currentTable)} WHERE ${quote(layout.inCurrent(BUILT_IN.id))} IN (${marks(ids.length)})`,
          ids.map((id) => layout.encode(BUILT_IN.id, id)),
        ),
      );
    }
  }

  /** Locks the rows first: a writer that has not committed yet will then overwrite ours. */
  private async stillLatest(records: readonly Latest[]): Promise<readonly Latest[]> {
    const { layout } = this.writer;
    if (!layout.definition.has('parentId')) return records;
    const originalIds = records.map(({ revision }) => revision.originalId);
    await this.existing(
      layout.currentTable,
      layout.inCurrent(BUILT_IN.originalId),
      originalIds,
      layout.dialect.forUpdate,
    );
    const ids = records.map(({ revision }) => revision.id);
    const parents = await this.existing(
      layout.revisionTable,
      layout.inRevisions(BUILT_IN.parentId),
      ids,
    );
    return records.filter(({ revision }) => !parents.has(revision.id));
  }

  private async existing(
    table: string,
    column: string,
    ids: readonly string[],
    lock = '',
  ): Promise<Set<unknown>> {
    if (ids.length === 0) return new Set();
    const { layout } = this.writer;
    const { quote } = layout.dialect;
    const { rows } = await this.sql(
      `SELECT ${quote(column)} FROM ${layout.dialect.table(table)} WHERE ${quote(column)} IN (${marks(ids.length)})${lock}`,
      ids.map((id) => layout.encode(BUILT_IN.id, id)),
    );
    return new Set(rows.map(([stored]) => layout.decode(BUILT_IN.id, stored)));
  }
}

/** Makes the current, search and array tables what the revisions say. Only reads the revision table. */
export async function rebuildCurrent(
  database: Database,
  writer: RevisionWriter,
  progress?: Progress,
): Promise<void> {
  await database.withConnection((sql) => new Reconciler(sql, writer).dropOrphans());
  const read: Read = (statement, params) => database.read(statement, params, true);
  let done = 0;
  for await (const batch of scanRevisions(read, writer)) {
    await database.atomically(async (sql) => {
      const reconciler = new Reconciler(sql, writer);
      await reconciler.restoreCurrent(batch);
      await reconciler.restoreArrays(batch);
    });
    progress?.(writer.name, (done += batch.length));
  }
}
