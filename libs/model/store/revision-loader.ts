import { chunks, marks, type Database, type Row } from '#database';
import { BUILT_IN } from '../definition/columns.js';
import type { Layout } from './layout.js';
import type { RevisionCache } from './revision-cache.js';
import { RevisionCodec } from './revision-codec.js';
import type { Revision } from './revision.js';

const IDS_PER_STATEMENT = 10_000;
/** Under a size limit, larger data is fetched one revision at a time, and only while it fits. */
const LARGE_BYTES = 64 * 1024;

/** A transaction holds on to what it offers the cache until it commits. */
const OFFERED_IN_A_TRANSACTION = 2 * 1024 * 1024;
const offered = new WeakMap<object, number>();

/** A slow read or a lagging replica can bring back a redacted value, which must not be kept. */
const SETTLING_MS = 60_000;

/** Gets revisions by id: from memory, the shared cache or the database. */
export class RevisionLoader {
  readonly codec: RevisionCodec;
  /** Start its keys in the shared cache, and the shorter ones in memory. */
  private readonly prefix: string;
  private readonly tag: string;
  /** Until then, what is read may be from before the last redaction. */
  private settledAt = 0;

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
    private readonly cache: RevisionCache,
  ) {
    this.codec = new RevisionCodec(layout);
    this.prefix = `${database.instanceId}:${layout.revisionTable}:`;
    this.tag = cache.newTag();
  }

  cached(id: string, inPage?: boolean): Revision | undefined {
    return this.cache.get(this.tag + id, inPage);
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
    this.offer(revision);
  }

  /** Decodes a revision that came from the database, and caches it. */
  keep(row: Row, start: number): Revision {
    const { revision } = this.codec.decode(row, start);
    if (this.settledAt === 0 || Date.now() > this.settledAt)
      this.offer(revision, this.prefix + revision.id);
    return revision;
  }

  /** In the order of the ids. It stops before the revision that would exceed `maxSize`. */
  async load(ids: readonly string[], fresh = false, maxSize = Infinity): Promise<Revision[]> {
    const { cache, tag } = this;
    const limited = maxSize < Infinity && this.layout.definition.has('data');
    let missing = ids.filter((id) => !cache.has(tag + id));
    const shared =
      missing.length > 0 && cache.isShared ? await this.fetchShared(missing) : undefined;
    if (shared) missing = missing.filter((id) => !shared.has(id));
    const rows = missing.length > 0 ? await this.fetch(missing, fresh, limited) : undefined;

    // Each is parsed only when its turn has come, since parsed data can take many times the room.
    const revisions: Revision[] = [];
    let size = 0;
    for (const id of ids) {
      const row = rows?.get(id);
      const isWhole = row && (!limited || row.at(-1) !== null);
      const revision = isWhole
        ? this.keep(row, 0)
        : (shared?.get(id) ?? this.cached(id, true) ?? this.keep(await this.fetchOne(id), 0));
      size += revision.size;
      if (size > maxSize && revisions.length > 0) break;
      revisions.push(revision);
    }
    return revisions;
  }

  private offer(revision: Revision, sharedKey?: string): void {
    const root = this.database.transactionFor('read')?.root;
    if (root) offered.set(root, (offered.get(root) ?? 0) + revision.size + 1000);
    if (!root || offered.get(root)! < OFFERED_IN_A_TRANSACTION)
      this.cache.add(this.tag + revision.id, revision, sharedKey);
  }

  private async fetchShared(ids: readonly string[]): Promise<Map<string, Revision>> {
    const found = await Promise.all(
      ids.map((id) =>
        this.cache.fetch(this.tag + id, this.prefix + id, this.settledAt).catch(() => undefined),
      ),
    );
    return new Map(found.flatMap((revision) => (revision ? [[revision.id, revision]] : [])));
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
