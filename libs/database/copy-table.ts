import type { Dialect } from './dialect.js';
import type { Param, Sql } from './driver.js';
import { inTransaction } from './in-transaction.js';
import { keyRanges, readWith } from './key-ranges.js';
import { insertInto } from './statements.js';
import { keyOf, type ColumnDesign, type TableDesign } from './tables.js';
import { bytes, hexOf, timeOf } from './values.js';

/** One side of a copy. */
export interface CopyEnd {
  readonly sql: Sql;
  readonly dialect: Dialect;
}

const ROWS_AT_ONCE = 1000;

function convert(value: unknown, { type }: ColumnDesign, from: Dialect, to: Dialect): Param {
  if (value === null) return null;
  switch (type) {
    case 'id':
      return bytes(hexOf(value));
    case 'hexId':
      return hexOf(value);
    case 'decimal':
      return to.encodeDecimal(from.decodeDecimal(value as string));
    case 'time':
      return timeOf(value);
    case 'string':
    case 'text':
    case 'date':
    case 'data':
      return value as Param;
    default:
      return Number(value);
  }
}

/**
 * Copies a table's rows, serial numbers included, one batch in memory at a time. Yields how many
 * are done. With `merge`, a row replaces the one that has its key.
 */
export async function* copyTable(
  design: TableDesign,
  from: CopyEnd,
  to: CopyEnd,
  { merge = false } = {},
): AsyncGenerator<number> {
  const { quote, table } = from.dialect;
  const [key, names] = [keyOf(design), design.columns.map(({ name }) => name)];
  const select = `SELECT ${names.map(quote).join(', ')} FROM ${table(design.name)} WHERE ${quote(key)} BETWEEN ? AND ?`;
  const ending = merge
    ? ` ${to.dialect.upsert(
        [key],
        names.filter((name) => name !== key),
      )}`
    : '';
  const insert = insertInto(to.dialect, design.name, names, ending);
  let done = 0;
  for await (const range of keyRanges(readWith(from.sql), from.dialect, design, {
    rows: ROWS_AT_ONCE,
  })) {
    const rows = (await from.sql(select, range)).rows.map((row) =>
      row.map((value, index) => convert(value, design.columns[index], from.dialect, to.dialect)),
    );
    await inTransaction(to.sql, to.dialect.begin.writing, () => insert(to.sql, rows));
    yield (done += rows.length);
  }
  await to.dialect.tables.afterLoad?.(to.sql, design);
}
