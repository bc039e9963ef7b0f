import { chunks } from './chunks.js';
import type { Dialect } from './dialect.js';
import type { Param, Sql } from './driver.js';

export const marks = (count: number): string => '?,'.repeat(count).slice(0, -1);

export type Insert = (sql: Sql, rows: readonly Param[][]) => Promise<void>;

/** The least of the databases' limits is 32,766. */
const PARAMS_PER_STATEMENT = 30_000;

/** Inserts any number of rows, in as few statements as it takes. */
export function insertInto(
  { quote, table }: Dialect,
  name: string,
  columns: readonly string[],
  ending = '',
): Insert {
  const opening = `INSERT INTO ${table(name)} (${columns.map(quote).join(', ')}) VALUES `;
  const tuple = `(${marks(columns.length)}),`;
  const statements: string[] = [];
  return async (sql, rows) => {
    for (const chunk of chunks(rows, Math.floor(PARAMS_PER_STATEMENT / columns.length))) {
      statements[chunk.length] ??= opening + tuple.repeat(chunk.length).slice(0, -1) + ending;
      await sql(statements[chunk.length], ([] as Param[]).concat(...chunk));
    }
  };
}
