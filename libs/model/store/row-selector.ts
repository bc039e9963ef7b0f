import { MissingIndexError, type Database } from '#database';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL } from '../definition/columns.js';
import { and, bounds, isIn } from '../filter/filter.js';
import type { Selection } from '../filter/selection.js';
import { SelectionCompiler } from './compile-selection.js';
import type { Layout } from './layout.js';
import { PastPlanner } from './past-planner.js';

export interface Selected {
  readonly id: string;
  readonly isCurrent: boolean;
  readonly ordinal: string;
  /** The values of the selection's order. */
  readonly sortValues: readonly Value[];
}

/** Asks the database which revisions a selection means, or how many. It reads none of their data. */
export class RowSelector {
  /** Dropped when an index that it names is. */
  private rangeHint: string;
  private readonly past: PastPlanner;

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
  ) {
    this.rangeHint = layout.dialect.forceIndexes(
      layout.currentDesign.indexes.map(({ name }) => name),
    );
    this.past = new PastPlanner(database, layout);
  }

  rows(selection: Selection): Promise<Selected[]> {
    return this.withHints(selection, () => this.select(selection));
  }

  async count(selection: Selection): Promise<number> {
    if (selection.filter === false) return 0;
    return this.withHints(selection, async () => {
      const { selection: planned } = await this.past.plan({ ...selection, limit: undefined });
      const sql = new SelectionCompiler(this.layout, planned);
      const statement = `SELECT COUNT(*) ${sql.from(false)} WHERE ${sql.condition(planned.filter)}`;
      return Number((await this.database.read(statement, sql.params, selection.fresh))[0][0]);
    });
  }

  /** An index that a statement names may be gone, or never have been made. */
  private async withHints<T>({ source }: Selection, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof MissingIndexError)) throw error;
      if (source === 'current') this.rangeHint = '';
      else this.past.rest();
      return work();
    }
  }

  private async select(given: Selection): Promise<Selected[]> {
    if (given.source === 'current') return this.rowsOf(given);
    const { selection, leavesTies } = await this.past.plan(given);
    return leavesTies ? this.withTiesInOrder(given, selection) : this.rowsOf(selection);
  }

  /** Reads in the order of an index, and puts equal values in the order of their records here. */
  private async withTiesInOrder(given: Selection, planned: Selection): Promise<Selected[]> {
    const { order = [], offset = 0, filter } = given;
    const [keys, end] = [order.slice(0, -1), offset + given.limit!];
    const rows = await this.rowsOf({ ...planned, order: keys, offset: undefined, limit: end + 1 });
    const groups: Selected[][] = [];
    for (const row of rows) {
      const isTie = groups
        .at(-1)?.[0]
        .sortValues.every((value, at) => value === row.sortValues[at]);
      if (isTie) groups.at(-1)!.push(row);
      else groups.push([row]);
    }
    // The last value may have more records, any of which may come first.
    const open = rows.length > end ? groups.pop()! : [];
    const sign = order.at(-1)!.descending ? -1 : 1;
    const sorted = groups.flatMap((group) =>
      group.sort((a, b) => (a.ordinal < b.ordinal ? -sign : sign)),
    );
    if (open.length > 1) {
      const values = open[0].sortValues;
      const tied = and(filter, ...keys.map(({ column }, at) => isIn(column, [values[at]])));
      const rest = {
        ...given,
        filter: tied,
        order: order.slice(-1),
        start: undefined,
        offset: undefined,
        limit: end - sorted.length,
      };
      for (const row of await this.select(rest)) sorted.push({ ...row, sortValues: values });
    }
    return sorted
      .slice(offset)
      .map((row) => ({ ...row, sortValues: [...row.sortValues, row.ordinal] }));
  }

  private async rowsOf(selection: Selection): Promise<Selected[]> {
    const { order = [], source, fresh, start } = selection;
    const sql = new SelectionCompiler(this.layout, selection);
    const list = [...order.map(({ column }) => sql.column(column)), sql.column(BUILT_IN.id)];
    let ordinalAt = order.findIndex(({ column }) => column === ORDINAL);
    if (ordinalAt < 0) ordinalAt = list.push(sql.column(ORDINAL)) - 1;
    if (source === 'revisions') list.push(sql.column(BUILT_IN.id, true));
    const rows = await this.database.read(
      sql.select(list, this.hintFor(selection)),
      sql.params,
      fresh,
    );
    if (start?.skipsNulls && this.layout.dialect.seeksByRow && rows.length !== selection.limit)
      return this.rowsOf({ ...selection, start: undefined });
    return rows.map((row) => {
      const id = this.idIn(row[order.length]);
      return {
        id,
        isCurrent: source === 'current' || this.idIn(row.at(-1)) === id,
        ordinal: this.idIn(row[ordinalAt]),
        sortValues: order.map(({ column }, at) => this.layout.decode(column, row[at])),
      };
    });
  }

  /**
   * Left to itself, MariaDB often walks an index from its end up to a bound on the sort column,
   * instead of starting there. Told to use any of the indexes, it seeks.
   */
  private hintFor({ source, filter, order: [first] = [] }: Selection): string {
    return source === 'current' && first && bounds(filter, first.column) ? this.rangeHint : '';
  }

  private idIn(stored: unknown): string {
    return this.layout.decode(BUILT_IN.id, stored) as string;
  }
}
