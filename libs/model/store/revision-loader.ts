import { chunks, marks, type Database, type Row } from '#database';
import { BUILT_IN } from '../definition/columns.js';
import type { Layout } from './layout.js';
import type { RevisionCache } from './revision-cache.js';
import { RevisionCodec } from './revision-codec.js';
import type { Revision } from './revision.js';

const IDS_PER_STATEMENT = 10_000;
/** Under a size limit, larger data is fetched one revision at a time, and only while it fits. */
const LARGE_BYTES = 64 * 1024;

/** A slow read or a lagging replica can bring back a redacted value, which must not be kept. */
const SETTLING_MS = 60_000;

/** Gets revisions by id: from memory, the shared cache or the database. */
export class RevisionLoader {
  readonly codec: RevisionCodec;
  private readonly prefix: string;
  /** Until then, what is read may be from before the last redaction. */
  private settledAt = 0;

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
    private readonly cache: RevisionCache,
  ) {
    this.codec = new RevisionCodec(layout);
    this.prefix = `${database.instanceId}:${layout.revisionTable}:`;
  }

  cached(id: string): Revision | undefined {
    return this.cache.get(this.prefix + id);
  }

  noteRedaction(time: number): void {
    if (time + SETTLING_MS === this.settledAt) return;
    this.settledAt = time + SETTLING_MS;
    this.cache.clearMemory();
  }

  dropShared(ids: readonly string[]): Promise<void> {
    return this.cache.dropShared(ids.map((id) => this.prefix + id));
  }

  /** Offers the cache a revision that was just written. */
  remember(revision: Revision): void {
    this.cache.add(this.prefix + revision.id, revision, false);
  }

  /** Decodes a revision that came from the database, and caches it. */
  keep(row: Row, start: number): Revision {
    const { revision } = this.codec.decode(row, start);
    if (this.settledAt === 0 || Date.now() > this.settledAt)
      this.cache.add(this.prefix + revision.id, revision, true);
    return revision;
  }

  /** In the order of the ids. It stops before the revision that would exceed `maxSize`. */
  async load(ids: readonly string[], fresh = false, maxSize = Infinity): Promise<Revision[]> {
    const known = ids.map((id) => this.cached(id));
    const missing = ids.filter((_id, index) => !known[index]);
    const limited = maxSize < Infinity && this.layout.definition.has('data');
    const shared =
      missing.length > 0 &&
      (await this.cache.fetch(
        missing.map((id) => this.prefix + id),
        this.settledAt,
      ));
    const fromShared = new Map(shared ? shared.map((revision) => [revision.id, revision]) : []);
    const rows =
      shared &&
      (await this.fetch(
        missing.filter((id) => !fromShared.has(id)),
        fresh,
        limited,
      ));

    const revisions: Revision[] = [];
    let size = 0;
    for (const [index, id] of ids.entries()) {
      const row = rows ? rows.get(id) : undefined;
      const isWhole = row && (!limited || row.at(-1) !== null);
      const revision =
        known[index] ?? fromShared.get(id) ?? this.keep(isWhole ? row : await this.fetchOne(id), 0);
      size += revision.size;
      if (size > maxSize && index > 0) break;
      revisions.push(revision);
    }
    return revisions;
  }

  /** From the primary, because one replica may lag behind another that named this id. */
  private async fetchOne(id: string): Promise<Row> {
    const row = (await this.fetch([id], true, false)).get(id);
    if (row) return row;
    throw new Error(`Revision ${id} is missing from ${this.layout.revisionTable}. Run verify.`);
  }

  private async fetch(
    ids: readonly string[],
    fresh: boolean,
    onlySmall: boolean,
  ): Promise<Map<string, Row>> {
    const { layout, codec } = this;
    const data = `r.${layout.dialect.quote(layout.dataColumn)}`;
    const list = onlySmall
      ? codec.columns.replace(data, `CASE WHEN LENGTH(${data}) <= ${LARGE_BYTES} THEN ${data} END`)
      : codec.columns;
    const from = `FROM ${layout.dialect.table(layout.revisionTable)} r WHERE ${layout.ofRevision('r', BUILT_IN.id)}`;
    const rows = new Map<string, Row>();
    for (const chunk of chunks(ids, IDS_PER_STATEMENT)) {
      const params = chunk.map((id) => layout.encode(BUILT_IN.id, id));
      for (const row of await this.database.read(
        `SELECT ${list} ${from} IN (${marks(chunk.length)})`,
        params,
        fresh,
      )) {
        rows.set(layout.decode(BUILT_IN.id, row[0]) as string, row);
      }
    }
    return rows;
  }
}
