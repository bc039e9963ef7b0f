import { ConfigurationError, HttpError, type PlainObject } from 'nestjs-immutable/core';
import { compressSync } from 'snappy';
import { chunks, marks, messageOf, readWith, type Database, type Read, type Sql } from '#database';
import { BUILT_IN, ORDINAL } from '../definition/columns.js';
import { ArrayTable } from './array-table.js';
import { LIVE } from './layout.js';
import { MetaTable, redactedName, withMaintenanceLock } from './meta-table.js';
import type { MetaWatch } from './meta-watch.js';
import { destroyKeys } from './key-table.js';
import { Reconciler } from './reconcile.js';
import {
  contentHash,
  loggedContents,
  logRedactions,
  type LoggedRedaction,
} from './redaction-log.js';
import type { RevisionLoader } from './revision-loader.js';
import { scanRevisions, type ScannedRevision } from './revision-scan.js';
import type { RevisionWriter } from './revision-writer.js';
import { packData, revisionHasher } from './revision.js';
import { REDACTION_TABLE } from './shared-tables.js';

/** What is left of a revision's stored data, and the names of what goes: true for all. */
export interface Remainder {
  readonly data: PlainObject;
  readonly removed: true | readonly string[];
}

/** Undefined leaves the revision as it is. */
export type Cut = (row: ScannedRevision) => Remainder | undefined;

const RECORDS_AT_ONCE = 1000;
const REVISIONS_AT_ONCE = 200;

/** The one thing that ever changes what a revision stores. */
export class RevisionRedactor {
  private readonly read: Read = (statement, params) => this.database.read(statement, params, true);

  constructor(
    private readonly database: Database,
    private readonly writer: RevisionWriter,
    private readonly loader: RevisionLoader,
    private readonly watch: MetaWatch,
  ) {}

  /** The original ids of the records that were deleted before then and still are, in batches. */
  async *deletedBefore(time: string): AsyncGenerator<string[]> {
    const { layout } = this.writer;
    const [ordinal, originalId, createTime] = [
      ORDINAL,
      BUILT_IN.originalId,
      BUILT_IN.createTime,
    ].map((c) => layout.ofCurrent(c));
    const statement =
      `SELECT ${ordinal}, ${originalId} FROM ${layout.dialect.table(layout.currentTable)} c ` +
      `WHERE c.${LIVE} IS NULL AND ${createTime} < ? AND ${ordinal} > ? ORDER BY ${ordinal} LIMIT ${RECORDS_AT_ONCE}`;
    for (let after = '0'.repeat(32); ;) {
      const rows = await this.read(statement, [time, layout.encode(ORDINAL, after)]);
      if (rows.length === 0) return;
      yield rows.map(([, id]) => layout.decode(BUILT_IN.id, id) as string);
      after = layout.decode(ORDINAL, rows.at(-1)![0]) as string;
    }
  }

  /** Where these records' revisions are, oldest first. */
  async positionsOf(originalIds: readonly string[]): Promise<number[]> {
    const { layout } = this.writer;
    if (originalIds.length === 0) return [];
    const rows = await this.read(
      `SELECT r.n FROM ${layout.dialect.table(layout.revisionTable)} r WHERE ${layout.ofRevision('r', BUILT_IN.originalId)} IN (${marks(originalIds.length)}) ORDER BY r.n`,
      originalIds.map((id) => layout.encode(BUILT_IN.id, id)),
    );
    return rows.map(([n]) => Number(n));
  }

  loggedContents(batch: readonly ScannedRevision[]): Promise<Map<string, string>> {
    return loggedContents(this.read, this.writer.layout, batch);
  }

  /** Makes the log, and fails before anything is changed if this is not the account that syncs. */
  async prepare(): Promise<void> {
    const { dialect, revisionTable } = this.writer.layout;
    try {
      await withMaintenanceLock(this.database, async (sql) => {
        await sql(`UPDATE ${dialect.table(revisionTable)} SET c = c WHERE 1 = 0`);
        if (await dialect.tables.describe(sql, REDACTION_TABLE)) return;
        for (const statement of dialect.tables.create(REDACTION_TABLE)) await sql(statement);
      });
    } catch (cause) {
      if (cause instanceof HttpError) throw cause;
      throw new ConfigurationError(
        `A redaction needs the account that syncs: ${messageOf(cause)}`,
        { cause },
      );
    }
  }

  /** Gives the revisions that it has changed, as they now are. Each batch commits with its log. */
  async *rewrite(
    positions: readonly number[],
    cut: Cut,
    reason: string,
  ): AsyncGenerator<ScannedRevision[]> {
    for (const some of chunks(positions, REVISIONS_AT_ONCE)) {
      const changed = await withMaintenanceLock(this.database, (sql) =>
        this.rewriteSome(sql, some, cut, reason),
      );
      await this.watch.refresh();
      await this.loader.dropShared(changed.map(({ meta }) => meta.id));
      yield changed;
    }
  }

  /** Writes these records' rows in the current and search tables anew, in columns that the model has dropped too. */
  async refreshCurrent(originalIds: readonly string[]): Promise<void> {
    const { layout } = this.writer;
    const { quote, table, tables, search } = layout.dialect;
    await withMaintenanceLock(this.database, async (sql) => {
      const present = (await tables.describe(sql, layout.currentDesign))!.columns;
      const copies = (await this.undeclaredColumns(sql))
        .filter((name) => present.has(name))
        .map(quote);
      const [current, key] = [
        table(layout.currentTable),
        quote(layout.inCurrent(BUILT_IN.originalId)),
      ];
      const latest = `FROM ${table(layout.revisionTable)} r WHERE ${layout.ofRevision('r', BUILT_IN.id)} = ${current}.${quote(layout.inCurrent(BUILT_IN.id))}`;
      const [among, ids] = [
        `WHERE ${key} IN (${marks(originalIds.length)})`,
        originalIds.map((id) => layout.encode(BUILT_IN.id, id)),
      ];
      if (copies.length > 0)
        await sql(
          `UPDATE ${current} SET ${copies.map((name) => `${name} = (SELECT r.${name} ${latest})`).join(', ')} ${among}`,
          ids,
        );
      const { rows } = await sql(`SELECT (SELECT r.n ${latest}) FROM ${current} ${among}`, ids);
      const formerSearch = `imm_search_${layout.definition.name}`;
      const isFormer =
        !layout.searchTable && (await tables.describe(sql, { name: formerSearch, columns: [] }));
      for await (const batch of scanRevisions(readWith(sql), this.writer, {
        positions: rows.map(([n]) => Number(n)),
      })) {
        await new Reconciler(sql, this.writer).restoreCurrent(batch);
        const [words, params] = search.rowsOf(
          formerSearch,
          batch.flatMap(({ decoded }) => decoded?.ordinal ?? []),
        );
        if (isFormer && params.length > 0)
          await sql(`DELETE FROM ${table(formerSearch)} WHERE ${words}`, params);
      }
    });
  }

  private async rewriteSome(
    sql: Sql,
    positions: readonly number[],
    cut: Cut,
    reason: string,
  ): Promise<ScannedRevision[]> {
    const { writer } = this;
    const { layout } = writer;
    const { dialect, definition } = layout;
    const hash = revisionHasher(definition);
    // Nothing says which field a column that the model has dropped was copied from.
    const emptied = await this.undeclaredColumns(sql);
    const [logged, changed] = [[] as LoggedRedaction[], [] as number[]];
    for await (const batch of scanRevisions(readWith(sql), writer, {
      positions,
      decrypting: true,
    })) {
      const earlier = await loggedContents(readWith(sql), layout, batch);
      for (const row of batch) {
        const remainder = row.decoded && cut(row);
        if (!remainder) continue;
        const { revision, json: before, compressed } = row.decoded;
        // The log must not come to vouch for a row that was tampered with.
        if (
          row.meta.authorId &&
          !earlier.has(revision.id) &&
          hash(row.meta, before, compressed) !== revision.id
        )
          throw new ConfigurationError(
            `Revision ${revision.id} of ${definition.name} does not match its id. Run verify.`,
          );
        const { data, removed } = remainder;
        const redacted = removed === true ||
          revision.redacted === true || [...new Set([...(revision.redacted ?? []), ...removed])];
        const json = packData(data, { ...revision, redacted });
        const assignments = [
          `${dialect.quote(layout.dataColumn)} = ?`,
          ...emptied.map((name) => `${dialect.quote(name)} = NULL`),
        ];
        await sql(
          `UPDATE ${dialect.table(layout.revisionTable)} SET ${assignments.join(', ')} WHERE n = ?`,
          [compressed ? compressSync(json) : Buffer.from(json), row.n],
        );
        if (removed === true && row.isLatest) await destroyKeys(sql, dialect, revision.originalId);
        const written = earlier.get(revision.id) ?? contentHash(before);
        logged.push({
          revision: revision.id,
          fields: removed,
          written,
          remaining: hash(row.meta, json, compressed),
        });
        changed.push(row.n);
      }
    }
    if (changed.length === 0) return [];
    await logRedactions(sql, dialect, definition.name, reason, logged);
    const meta = new MetaTable(sql, dialect);
    await meta.raiseFormat();
    await meta.write(redactedName(definition.name), Date.now());
    await meta.announce();
    const rewritten: ScannedRevision[] = [];
    for await (const batch of scanRevisions(readWith(sql), writer, {
      positions: changed,
      filling: true,
    })) {
      const reconciler = new Reconciler(sql, writer);
      await reconciler.fillColumns(batch);
      // Of columns that the model has dropped too.
      if (await dialect.tables.describe(sql, layout.arrayDesign))
        await new ArrayTable(layout).remove(
          sql,
          batch.map((row) => row.meta.id),
        );
      await reconciler.restoreArrays(batch);
      rewritten.push(...batch);
    }
    return rewritten;
  }

  private async undeclaredColumns(sql: Sql): Promise<string[]> {
    const { dialect, revisionDesign } = this.writer.layout;
    const { columns } = (await dialect.tables.describe(sql, revisionDesign))!;
    return [...columns.keys()].filter(
      (name) => !revisionDesign.columns.some((column) => column.name === name),
    );
  }
}
