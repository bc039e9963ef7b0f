import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL } from '../definition/columns.js';
import type { Revision } from '../revision.js';
import { chunks } from './chunks.js';
import { SelectionCompiler, type Selection } from './compile-selection.js';
import type { Database } from './database.js';
import { marks, quote } from './dialect.js';
import type { Row } from './driver.js';
import type { Layout } from './layout.js';
import type { RevisionCache } from './revision-cache.js';
import { RevisionCodec } from './revision-codec.js';

export interface Found {
  readonly revision: Revision;
  readonly isCurrent: boolean;
  /** The values of the selection's order. */
  readonly sortValues: readonly Value[];
}

export interface FoundOne {
  readonly revision: Revision;
  readonly isCurrent: boolean;
  readonly ordinal: string;
  readonly verdict: boolean;
}

const IDS_PER_STATEMENT = 10_000;

/** Answers selections: the database says which revisions, and the cache often has them. */
export class RevisionReader {
  private readonly codec: RevisionCodec;
  private readonly cachePrefix: string;

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
    private readonly cache: RevisionCache,
  ) {
    this.codec = new RevisionCodec(layout);
    this.cachePrefix = `${database.instanceId}:${layout.revisionTable}:`;
  }

  /** Sorts narrow rows only, and fetches the data afterwards, so large records cost no sort memory. */
  async find(selection: Selection): Promise<Found[]> {
    if (selection.filter === false) return [];
    const { order = [], source } = selection;
    const sql = new SelectionCompiler(this.layout, selection);
    const list = [...order.map(({ column }) => sql.column(column)), sql.column(BUILT_IN.id)];
    if (source === 'revisions') list.push(sql.column(BUILT_IN.id, true));
    const rows = await this.database.read(
      `SELECT ${list.join(', ')} ${sql.from(false)} WHERE ${sql.condition(selection.filter)}${sql.orderAndLimit()}`,
      sql.params,
      selection.fresh,
    );
    const ids = rows.map((row) => this.idIn(row[order.length]));
    const revisions = await this.load(ids, selection.fresh);
    return rows.map((row, index) => ({
      revision: revisions.get(ids[index])!,
      isCurrent: source === 'current' || this.idIn(row.at(-1)) === ids[index],
      sortValues: order.map(({ column }, at) => this.layout.decode(column, row[at])),
    }));
  }

  /** For a selection of one row at most, about the revision `id`. One statement as a rule. */
  async findOne(selection: Selection, id: string): Promise<FoundOne | undefined> {
    const { verdict = true } = selection;
    const inline = !this.cache.get(this.cachePrefix + id);
    const sql = new SelectionCompiler(this.layout, selection);
    const list = [
      sql.column(BUILT_IN.id),
      sql.column(BUILT_IN.id, true),
      sql.column(ORDINAL),
      `CASE WHEN ${sql.condition(verdict)} THEN 1 ELSE 0 END`,
    ];
    if (inline) list.push(this.codec.columns);
    const [row] = await this.database.read(
      `SELECT ${list.join(', ')} ${sql.from(inline)} WHERE ${sql.condition(selection.filter)}`,
      sql.params,
      selection.fresh,
    );
    if (!row) return undefined;
    const foundId = this.idIn(row[0]);
    return {
      revision:
        this.cache.get(this.cachePrefix + foundId) ??
        (inline ? this.keep(row, 4) : (await this.load([foundId], selection.fresh)).get(foundId)!),
      isCurrent: this.idIn(row[1]) === foundId,
      ordinal: this.layout.decode(ORDINAL, row[2]) as string,
      verdict: Number(row[3]) === 1,
    };
  }

  async count(selection: Selection): Promise<number> {
    if (selection.filter === false) return 0;
    const sql = new SelectionCompiler(this.layout, selection);
    const statement = `SELECT COUNT(*) ${sql.from(false)} WHERE ${sql.condition(selection.filter)}`;
    return Number((await this.database.read(statement, sql.params, selection.fresh))[0][0]);
  }

  /** Offers the cache a revision that was just written. */
  remember(revision: Revision, jsonLength: number): void {
    this.cache.add(this.cachePrefix + revision.id, revision, jsonLength, false);
  }

  private async load(ids: readonly string[], fresh = false): Promise<Map<string, Revision>> {
    const revisions = new Map<string, Revision>();
    const missing = (): string[] => ids.filter((id) => !revisions.has(id));
    for (const id of ids) {
      const cached = this.cache.get(this.cachePrefix + id);
      if (cached) revisions.set(id, cached);
    }
    if (revisions.size === ids.length) return revisions;

    const shared = await this.cache.fetch(missing().map((id) => this.cachePrefix + id));
    for (const revision of shared) revisions.set(revision.id, revision);
    const { layout, codec } = this;
    const from = `FROM ${quote(layout.revisionTable)} r WHERE r.${quote(layout.inRevisions(BUILT_IN.id))}`;
    // Another replica may lag behind the one that named these ids; the primary does not.
    for (const fromPrimary of [fresh, true]) {
      for (const chunk of chunks(missing(), IDS_PER_STATEMENT)) {
        const statement = `SELECT ${codec.columns} ${from} IN (${marks(chunk.length)})`;
        const params = chunk.map((id) => layout.encode(BUILT_IN.id, id));
        for (const row of await this.database.read(statement, params, fromPrimary)) {
          const revision = this.keep(row, 0);
          revisions.set(revision.id, revision);
        }
      }
    }
    const [lost] = missing();
    if (lost)
      throw new Error(`Revision ${lost} is missing from ${layout.revisionTable}. Run verify.`);
    return revisions;
  }

  private keep(row: Row, start: number): Revision {
    const { revision, json } = this.codec.decode(row, start);
    this.cache.add(this.cachePrefix + revision.id, revision, json.length, true);
    return revision;
  }

  private idIn(stored: unknown): string {
    return this.layout.decode(BUILT_IN.id, stored) as string;
  }
}
