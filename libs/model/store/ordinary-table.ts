import { ConfigurationError } from 'nestjs-immutable/core';
import { marks, type Database, type Param } from '#database';

const BATCH = 500;
const BINARY = /binary|blob|bytea/i;

/** A table of the application's own, read as text. */
export interface OrdinaryTable {
  readonly columns: readonly string[];
  /** Each row with the values of its key. Bytes are base64, or hex if there are 16 of them. */
  rows(): AsyncIterable<{ key: string; cells: (string | null)[] }>;
}

function textOf(value: unknown): string | null {
  if (!Buffer.isBuffer(value)) return value === null ? null : `${value as string}`;
  return value.toString(value.length === 16 ? 'hex' : 'base64');
}

export async function ordinaryTable(database: Database, name: string): Promise<OrdinaryTable> {
  const { quote, table, tables, asText } = database.dialect;
  const refuse = (complaint: string): never => {
    throw new ConfigurationError(`Table ${JSON.stringify(name)} ${complaint}.`);
  };
  const [facts, primary] = await database.withConnection(
    async (sql) =>
      [
        await tables.describe(sql, { name, columns: [] }),
        await tables.primaryKey(sql, name),
      ] as const,
  );
  if (!facts) return refuse('does not exist. If it is in another database, give that with --from');
  const columns = [...facts.columns.keys()];
  if ([name, ...columns].some((one) => /[`"?]/.test(one)))
    refuse('has a quote or a question mark in a name');
  const unique = facts.indexes.find(
    (index) => index.unique && index.columns.every((one) => facts.columns.get(one)?.required),
  );
  const key =
    primary.length > 0
      ? primary
      : (unique?.columns ?? refuse('needs a primary key, to be read in batches'));
  const valueOf = (column: string): string =>
    asText(quote(column), facts.columns.get(column)!.type);
  const isBinary = (column: string): boolean => BINARY.test(facts.columns.get(column)!.type);
  const list = columns.map(
    (column, index) => `${isBinary(column) ? quote(column) : valueOf(column)} AS imm_${index}`,
  );
  const order = key.map(quote).join(', ');
  return {
    columns,
    async *rows() {
      for (let after: Param[] = []; ;) {
        const where = after.length > 0 ? ` WHERE (${order}) > (${marks(key.length)})` : '';
        const rows = await database.read(
          `SELECT ${list.join(', ')} FROM ${table(name)}${where} ORDER BY ${order} LIMIT ${BATCH}`,
          after,
          true,
        );
        for (const row of rows) {
          after = key.map((column) => row[columns.indexOf(column)] as Param);
          yield {
            key: key.map((column, index) => `${column} ${textOf(after[index])}`).join(', '),
            cells: row.map(textOf),
          };
        }
        if (rows.length < BATCH) return;
      }
    },
  };
}
