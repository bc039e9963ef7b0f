import { marks, type Sql } from '#database';
import { BUILT_IN } from '../definition/columns.js';
import { LIVE, type Layout } from './layout.js';

/** A record that has to be live when a write commits. */
export interface Held {
  readonly layout: Layout;
  readonly originalId: string;
  readonly refusal: () => Error;
}

/**
 * Locks them until the commit. A delete changes the same row before it looks for what points at
 * the record, so either it sees this write, or this write sees it.
 */
export async function holdRecords(sql: Sql, held: readonly Held[]): Promise<void> {
  // Every writer takes them in one order.
  for (const name of [...new Set(held.map(({ layout }) => layout.currentTable))].sort()) {
    const some = held.filter(({ layout }) => layout.currentTable === name);
    const [{ layout }] = some;
    const key = layout.ofCurrent(BUILT_IN.originalId);
    const { rows } = await sql(
      `SELECT ${key}, c.${LIVE} FROM ${layout.dialect.table(name)} c WHERE ${key} IN (${marks(some.length)}) ORDER BY ${key}${layout.dialect.forUpdate}`,
      some.map(({ originalId }) => layout.encode(BUILT_IN.id, originalId)),
    );
    const live = new Set(
      rows.flatMap(([id, flag]) => (flag === null ? [] : layout.decode(BUILT_IN.id, id))),
    );
    const gone = some.find(({ originalId }) => !live.has(originalId));
    if (gone) throw gone.refusal();
  }
}
