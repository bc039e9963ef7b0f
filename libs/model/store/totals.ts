import type { Database } from '#database';
import type { Value } from '../definition/column-values.js';
import { ORDINAL, type Column } from '../definition/columns.js';
import type { Selection } from '../filter/selection.js';
import { SelectionCompiler } from './compile-selection.js';
import type { Layout } from './layout.js';

export interface Measure {
  /** `sum` gives a double's as a number and any other as its digits. `count` leaves out NULL. */
  readonly kind: 'sum' | 'count' | 'distinct' | 'min' | 'max';
  readonly column: Column;
}

export interface Total {
  readonly keys: Value[];
  readonly count: number;
  readonly measured: Value[];
}

function expression(sql: SelectionCompiler, { kind, column }: Measure): string {
  const { dialect } = sql.layout;
  const value = sql.column(column);
  if (kind === 'distinct') return `COUNT(DISTINCT ${value})`;
  if (kind === 'sum' && column.type !== 'number') return dialect.exactSum(value);
  return `${kind.toUpperCase()}(${column === ORDINAL ? dialect.idAsText(value) : value})`;
}

/** Groups the selected rows by the keys of their order. */
export async function readTotals(
  database: Database,
  layout: Layout,
  selection: Selection,
  measures: readonly Measure[],
): Promise<Total[]> {
  const sql = new SelectionCompiler(layout, selection);
  const groups = (selection.order ?? []).map(({ column }) => column);
  const keys = groups.map((column) => sql.column(column));
  const list = [...keys, 'COUNT(*)', ...measures.map((measure) => expression(sql, measure))];
  const members = groups.map((column) => sql.joinMembers(column)).join('');
  const statement =
    `SELECT ${list.join(', ')} ${sql.from(false)}${members} WHERE ${sql.condition(selection.filter)}` +
    (keys.length > 0 ? ` GROUP BY ${keys.join(', ')}${sql.orderBy()}` : '') +
    (selection.limit === undefined ? '' : ` LIMIT ${Math.trunc(selection.limit)}`);
  const rows = await database.read(statement, sql.params, selection.fresh);
  return rows.map((row) => ({
    keys: groups.map((column, index) => sql.decode(column, row[index])),
    count: Number(row[keys.length]),
    measured: measures.map(({ kind, column }, index) => {
      const stored = row[keys.length + 1 + index];
      if (kind === 'count' || kind === 'distinct') return Number(stored);
      return kind === 'sum' && column.type !== 'number'
        ? (stored as string | null)
        : sql.decode(column, stored);
    }),
  }));
}
