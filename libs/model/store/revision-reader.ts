import { marks, type Database } from '#database';
import { heldValue } from '../definition/adopted-values.js';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL } from '../definition/columns.js';
import type { Selection } from '../filter/selection.js';
import { SelectionCompiler } from './compile-selection.js';
import type { Layout } from './layout.js';
import type { MetaWatch } from './meta-watch.js';
import type { RevisionLoader } from './revision-loader.js';
import type { Revision } from './revision.js';
import { RowSelector, type Selected } from './row-selector.js';

export interface Found extends Omit<Selected, 'id'> {
  readonly revision: Revision;
}

export interface FoundOne {
  readonly revision: Revision;
  readonly isCurrent: boolean;
  readonly ordinal: string;
  readonly verdict: boolean;
}

/** Answers selections: the database says which revisions, and the cache often has them. */
export class RevisionReader {
  private readonly selector: RowSelector;

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
    private readonly loader: RevisionLoader,
    private readonly watch: MetaWatch,
  ) {
    this.selector = new RowSelector(database, layout);
  }

  /**
   * Sorts narrow rows only, and fetches the data afterwards, so large records cost no sort memory.
   * `more` says that rows were selected beyond the `records` or the `size` that were wanted.
   */
  async find(
    selection: Selection,
    wanted: { records?: number; size?: number } = {},
  ): Promise<{ found: Found[]; more: boolean }> {
    if (selection.filter === false) return { found: [], more: false };
    const due = this.watch.ensure();
    if (due) await due;
    const { fresh } = selection;
    const rows = await this.selector.rows(selection);
    const ids = rows.slice(0, wanted.records).map(({ id }) => id);
    const found = (await this.loader.load(ids, fresh, wanted.size)).map((revision, index) => {
      const { isCurrent, ordinal, sortValues } = rows[index];
      return { revision, isCurrent, ordinal, sortValues };
    });
    return { found, more: found.length < rows.length };
  }

  /** For a selection of one row at most, about the revision `id`. One statement as a rule. */
  async findOne(selection: Selection, id: string): Promise<FoundOne | undefined> {
    const due = this.watch.ensure();
    if (due) await due;
    const { loader } = this;
    const { verdict = true } = selection;
    const asked = loader.cached(id);
    const inline = !asked;
    const sql = new SelectionCompiler(this.layout, selection, asked);
    const list = [
      sql.column(BUILT_IN.id, true),
      sql.column(ORDINAL),
      `CASE WHEN ${sql.condition(verdict)} THEN 1 ELSE 0 END`,
      // A revision's columns start with its id.
      inline ? loader.codec.columns : sql.column(BUILT_IN.id),
    ];
    const [row] = await this.database.read(
      `SELECT ${list.join(', ')} ${sql.from(inline)} WHERE ${sql.condition(selection.filter)}`,
      sql.params,
      selection.fresh,
      true,
    );
    if (!row) return undefined;
    const foundId = this.idIn(row[3]);
    return {
      revision:
        (foundId === id ? asked : loader.cached(foundId)) ??
        (inline ? loader.keep(row, 3) : (await loader.load([foundId], selection.fresh))[0]),
      isCurrent: this.idIn(row[0]) === foundId,
      ordinal: this.layout.decode(ORDINAL, row[1]) as string,
      verdict: Number(row[2]) === 1,
    };
  }

  /** What a revision's declared columns hold, and whether its record was adopted. */
  async columnsOf({ id, originalId }: Revision): Promise<{ values: Value[]; adopted: boolean }> {
    const { layout } = this;
    const { columns } = layout.definition;
    const table = layout.dialect.table(layout.revisionTable);
    const list = [
      layout.ofRevision('o', BUILT_IN.authorId),
      ...columns.map((column) => layout.ofRevision('r', column)),
    ];
    const [[firstAuthor, ...stored]] = await this.database.read(
      `SELECT ${list.join(', ')} FROM ${table} r, ${table} o ` +
        `WHERE ${layout.ofRevision('r', BUILT_IN.id)} = ? AND ${layout.ofRevision('o', BUILT_IN.id)} = ?`,
      [id, originalId].map((one) => layout.encode(BUILT_IN.id, one)),
      true,
    );
    const values = columns.map(
      (column, i) => heldValue(column, layout.decode(column, stored[i])) ?? null,
    );
    return { values, adopted: firstAuthor === null };
  }

  /** The records that these revisions belong to, in their order and each once. */
  async originalIdsOf(ids: readonly string[], fresh?: boolean): Promise<string[]> {
    const { layout } = this;
    const [id, originalId] = [BUILT_IN.id, BUILT_IN.originalId].map((column) =>
      layout.ofRevision('r', column),
    );
    if (ids.length === 0) return [];
    const rows = await this.database.read(
      `SELECT ${id}, ${originalId} FROM ${layout.dialect.table(layout.revisionTable)} r WHERE ${id} IN (${marks(ids.length)})`,
      ids.map((one) => layout.encode(BUILT_IN.id, one)),
      fresh,
    );
    const records = new Map(rows.map((row) => [this.idIn(row[0]), this.idIn(row[1])]));
    return [...new Set(ids.flatMap((one) => records.get(one) ?? []))];
  }

  count(selection: Selection): Promise<number> {
    return this.selector.count(selection);
  }

  private idIn(stored: unknown): string {
    return this.layout.decode(BUILT_IN.id, stored) as string;
  }
}
