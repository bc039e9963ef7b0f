import { BoundedMap } from 'nestjs-immutable/core';
import type { Database } from '#database';
import { ORDINAL, type Column } from '../definition/columns.js';
import { and, compare, computedIn, type Filter } from '../filter/filter.js';
import type { Route, Selection } from '../filter/selection.js';
import { SelectionCompiler } from './compile-selection.js';
import type { Layout } from './layout.js';
import { childIndexOf, pastIndexesOf, type PastIndex } from './optional-indexes.js';

export interface PastPlan {
  readonly selection: Selection;
  /** An index gives the order, but for its last key: the record's ordinal, which is in the other table. */
  readonly leavesTies?: boolean;
}

/** With fewer revisions than this, a value is best looked up. With more, a page is soon filled in order. */
const FEW = 1000;
const REMEMBERED_CHARACTERS = 256 * 1024;
const REMEMBERED_MS = 10_000;

function partsOf(filter: Filter): Exclude<Filter, boolean>[] {
  if (typeof filter === 'boolean') return [];
  return filter.kind === 'and' ? filter.filters.flatMap(partsOf) : [filter];
}

/** Whether it picks records by what they are now, or by other tables. The database knows best how few that leaves. */
function picksRecords(part: Exclude<Filter, boolean>): boolean {
  if (part.kind === 'compare' || part.kind === 'in')
    return (
      !!part.present ||
      (part.column.builtIn === true && part.column.type === 'id' && part.column !== ORDINAL)
    );
  return ['recordOf', 'member', 'members', 'joined'].includes(part.kind);
}

/**
 * Chooses how a query with `asOf` reads its two tables. Databases choose badly here, since they
 * cannot tell how many revisions were the latest at an instant.
 */
export class PastPlanner {
  private readonly childIndex?: string;
  private restsUntil = 0;
  private readonly indexes: readonly PastIndex[];
  private readonly verdicts = new BoundedMap<{ few: boolean; at: number }>(REMEMBERED_CHARACTERS);

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
  ) {
    this.childIndex = childIndexOf(layout)?.name;
    this.indexes = pastIndexesOf(layout);
  }

  /** An index that it has named is missing. A sync may yet add it. */
  rest(): void {
    this.restsUntil = performance.now() + REMEMBERED_MS;
  }

  async plan(given: Selection): Promise<PastPlan> {
    const childIndex = performance.now() > this.restsUntil && this.childIndex;
    const parts = partsOf(given.filter);
    const instant = parts.find((part) => part.kind === 'latestAt');
    if (!childIndex || !instant || given.perGroup || parts.some(picksRecords))
      return { selection: given };
    const by = (route: Pick<Route, 'first' | 'index'>, filter = given.filter): Selection => ({
      ...given,
      filter,
      route: { ...route, childIndex, time: instant.time },
    });

    const conditionsOn = (column: Column): Filter[] =>
      parts.filter(
        (part) => (part.kind === 'compare' || part.kind === 'in') && part.column === column,
      );
    const isFixed = (column: Column): boolean =>
      parts.some((part) => part.kind === 'compare' && part.op === '=' && part.column === column);
    const fixedKeys = ({ keys }: PastIndex): number =>
      keys.every(isFixed) ? keys.length : keys.findIndex((key) => !isFixed(key));
    const [narrowest] = this.indexes
      .filter(({ keys }) => conditionsOn(keys[0]).length > 0)
      .sort((a, b) => fixedKeys(b) - fixedKeys(a) || a.keys.length - b.keys.length);
    const lookedUp = {
      selection: narrowest ? by({ first: 'revisions', index: narrowest.name }) : given,
    };
    const { order = [], limit } = given;
    const sorted = order.slice(0, -1);
    if (
      limit === undefined ||
      order.at(-1)?.column !== ORDINAL ||
      sorted.some(({ column }) => computedIn(column))
    )
      return lookedUp;

    const keys = sorted.map(({ column }) => column).filter((column) => !isFixed(column));
    const isOneWay = sorted.every(({ descending }) => descending === order.at(-1)!.descending);
    const [inOrder] = this.indexes
      .filter(
        (index) =>
          isOneWay &&
          keys.length > 0 &&
          keys.every((key, at) => index.keys[fixedKeys(index) + at] === key),
      )
      .sort((a, b) => fixedKeys(b) - fixedKeys(a));
    if (keys.length > 0 && !inOrder) return lookedUp;
    const narrowsAlike =
      inOrder &&
      (!narrowest ||
        narrowest === inOrder ||
        (fixedKeys(inOrder) > 0 && fixedKeys(inOrder) >= fixedKeys(narrowest)));
    if (
      narrowest &&
      !narrowsAlike &&
      (await this.hasFew(narrowest, and(...narrowest.keys.flatMap(conditionsOn)), given))
    )
      return lookedUp;
    if (inOrder)
      return { selection: by({ first: 'revisions', index: inOrder.name }), leavesTies: true };

    // An ordinal begins with the record's first create time.
    const existed = compare(ORDINAL, '<=', instant.time.replace(/\D/g, '').padEnd(32, 'f'));
    const index = narrowest?.keys.every(isFixed) ? narrowest.name : undefined;
    return { selection: by({ first: 'current', index }, and(given.filter, existed)) };
  }

  private async hasFew(index: PastIndex, filter: Filter, { fresh }: Selection): Promise<boolean> {
    const { dialect, revisionTable } = this.layout;
    const sql = new SelectionCompiler(this.layout, { source: 'revisions', filter });
    const rows = `${dialect.table(revisionTable)} r${dialect.forceIndexes([index.name])} WHERE ${sql.condition(filter)}`;
    const key = rows + JSON.stringify(sql.params);
    const known = this.verdicts.get(key);
    if (known && performance.now() - known.at < REMEMBERED_MS) return known.few;
    const few =
      (await this.database.read(`SELECT 1 FROM ${rows} LIMIT 1 OFFSET ${FEW}`, sql.params, fresh))
        .length === 0;
    this.verdicts.set(key, { few, at: performance.now() }, key.length);
    return few;
  }
}
