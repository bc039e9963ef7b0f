import type { Dialect } from './dialect.js';
import type { Param, Row, Sql } from './driver.js';
import { keyOf, type TableDesign } from './tables.js';

/** Gives a query's rows. */
export type Read = (statement: string, params: readonly Param[]) => Promise<Row[]>;

export const readWith =
  (sql: Sql): Read =>
  async (statement, params) =>
    (await sql(statement, params)).rows;

/** Text may take four times as many bytes, and compressed data twenty times as much memory. */
const BATCH_SIZE = 2 * 1024 * 1024;
const STRING_SIZE = 255;

/**
 * Cuts a table with a key of one column into batches, by their number of rows and by their size.
 * Gives each one's first and last key, in order.
 */
export async function* keyRanges(
  read: Read,
  { quote, table }: Dialect,
  design: TableDesign,
  { rows: limit, after }: { rows: number; after?: Param },
): AsyncGenerator<[first: Param, last: Param]> {
  const key = quote(keyOf(design));
  const sizes = design.columns
    .filter(({ type }) => type === 'data' || type === 'text')
    .map(({ name }) => `COALESCE(LENGTH(${quote(name)}), 0)`);
  const strings = design.columns.filter(({ type }) => type === 'string').length;
  const select = `SELECT ${key}, ${[strings * STRING_SIZE, ...sizes].join(' + ')} FROM ${table(design.name)}`;
  for (let last = after; ;) {
    const [where, params] = last === undefined ? ['', []] : [` WHERE ${key} > ?`, [last]];
    const rows = (await read(`${select}${where} ORDER BY ${key} LIMIT ${limit}`, params)) as [
      Param,
      unknown,
    ][];
    let [start, size] = [0, 0];
    for (const [index, row] of rows.entries()) {
      size += Number(row[1]);
      if (size < BATCH_SIZE && index < rows.length - 1) continue;
      last = row[0];
      yield [rows[start][0], last];
      [start, size] = [index + 1, 0];
    }
    if (rows.length < limit) return;
  }
}
