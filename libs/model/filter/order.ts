import { hashText, invalid } from 'nestjs-immutable/core';
import { tryValue, type Value } from '../definition/column-values.js';
import { BUILT_IN, type Column } from '../definition/columns.js';
import { storedAs } from './conditions.js';
import {
  and,
  compare,
  computedIn,
  isIn,
  isNull,
  not,
  or,
  type Computed,
  type Filter,
  type OrderKey,
} from './filter.js';
import type { Start } from './selection.js';
import { relatedColumn, requireColumn, type Columns, type Relations } from './where.js';

const MAX_KEYS = 10;

function sortColumn(columns: Columns, name: string, relations?: Relations): Column | Computed {
  const related = relatedColumn(relations, name);
  const column = storedAs(related?.column ?? requireColumn(columns, name));
  if (column.type === 'data') throw invalid(name, 'holds bytes, which have no order');
  if (column.array) throw invalid(name, 'is an array, which has no order');
  if (!related) return column;
  const { relation, view } = related;
  if (!view.sorts) throw invalid(name, `has no order, since a record may have many ${relation}`);
  return { ...column, name, nullable: true, computed: { kind: 'related', of: column, relation } };
}

/** Reads `'rank'`, `['rank', 'desc']` or `[['a', 'b', 'asc'], ['c', 'desc']]`. */
export function parseOrder(columns: Columns, order: unknown, relations?: Relations): OrderKey[] {
  const groups = Array.isArray(order) && order.some(Array.isArray) ? (order as unknown[]) : [order];
  const keys: OrderKey[] = [];
  for (const group of groups) {
    let undirected = keys.length;
    for (const word of [group].flat()) {
      if (typeof word !== 'string') throw invalid('order', 'takes column names, asc and desc');
      if (/^(?:asc|desc)$/i.test(word) && undirected < keys.length) {
        const descending = word.length === 4;
        for (; undirected < keys.length; undirected++) {
          keys[undirected] = { ...keys[undirected], descending };
        }
        continue;
      }
      keys.push({ column: sortColumn(columns, word, relations), descending: false });
    }
  }
  if (keys.length > MAX_KEYS) throw invalid('order', `exceeds the limit of ${MAX_KEYS} columns`);
  return keys;
}

/** The order of revisions across records. It is the same in every model, and so are its cursors. */
export const NEWEST_FIRST: OrderKey[] = [BUILT_IN.createTime, BUILT_IN.id].map((column) => ({
  column,
  descending: true,
}));

export function cursorAfter({ createTime, id }: { createTime: string; id: string }): string {
  return encodeCursor(NEWEST_FIRST, [createTime, id]);
}

function fingerprint(order: readonly OrderKey[]): string {
  return hashText(order.map((key) => `${key.column.name} ${key.descending}`).join()).slice(0, 6);
}

/** A cursor holds the sort values of a page's last record, so paging needs no offset. */
export function encodeCursor(order: readonly OrderKey[], values: readonly Value[]): string {
  return Buffer.from(JSON.stringify([fingerprint(order), ...values])).toString('base64url');
}

export function decodeCursor(order: readonly OrderKey[], cursor: unknown): Value[] {
  try {
    const [mark, ...given] = JSON.parse(
      Buffer.from(cursor as string, 'base64url').toString(),
    ) as unknown[];
    const values = order.map(({ column }, i) =>
      given[i] === null ? null : tryValue(column, given[i]),
    );
    if (mark === fingerprint(order) && !values.includes(undefined)) return values as Value[];
  } catch {
    // Reported below, like any other wrong cursor.
  }
  throw invalid('cursor', 'does not come from a page with this order');
}

/** NULL sorts first on every database. */
function beyond({ column, descending }: OrderKey, value: Value): Filter {
  if (value === null) return !descending && not(isNull(column));
  if (!descending) return compare(column, '>', value);
  return or(compare(column, '<', value), column.nullable && isNull(column));
}

/** Where the rows after these sort values start, in as many keys as one comparison can cover. */
export function startOf(order: readonly OrderKey[], values: readonly Value[]): Start | undefined {
  const [{ descending, column: first }] = order;
  const end = order.findIndex(
    (key, index) =>
      key.descending !== descending ||
      values[index] === null ||
      computedIn(key.column) ||
      (descending && index > 0 && key.column.nullable),
  );
  const columns = (end < 0 ? order : order.slice(0, end)).map(({ column }) => column);
  return end === 0
    ? undefined
    : { columns, values, descending, skipsNulls: descending && first.nullable };
}

/** The rows that follow the one with these sort values. */
export function after(order: readonly OrderKey[], values: readonly Value[]): Filter {
  const ties = order.map(({ column }, index) => isIn(column, [values[index]]));
  const steps = order.map((key, index) => and(...ties.slice(0, index), beyond(key, values[index])));
  return or(...steps);
}
