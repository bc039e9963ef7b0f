import { bytes, chunks, hexOf, marks, type Dialect, type Read, type Sql } from '#database';
import { ENTRY_TABLE, KEY_TABLE } from './shared-tables.js';

export interface RecordKey {
  readonly id: string;
  readonly secret: Buffer;
}

/** The keys of these records, by original id. Never cached, so that an erasure holds everywhere. */
export async function readKeys(
  read: Read,
  dialect: Dialect,
  owners: readonly string[],
): Promise<Map<string, RecordKey[]>> {
  const keys = new Map<string, RecordKey[]>();
  for (const chunk of chunks([...new Set(owners)], 10_000)) {
    const statement = `SELECT owner, id, secret FROM ${dialect.table(KEY_TABLE.name)} WHERE owner IN (${marks(chunk.length)})`;
    for (const [owner, id, secret] of (await read(statement, chunk.map(bytes))) as Buffer[][]) {
      const originalId = hexOf(owner);
      keys.set(originalId, [...(keys.get(originalId) ?? []), { id: hexOf(id), secret }]);
    }
  }
  return keys;
}

export async function insertKey(
  sql: Sql,
  { table }: Dialect,
  owner: string,
  { id, secret }: RecordKey,
): Promise<void> {
  await sql(`INSERT INTO ${table(KEY_TABLE.name)} (id, owner, secret) VALUES (?, ?, ?)`, [
    bytes(id),
    bytes(owner),
    secret,
  ]);
}

/** Destroys a record's keys, and the entries that it owns. */
export async function destroyKeys(sql: Sql, { table }: Dialect, owner: string): Promise<void> {
  for (const { name } of [KEY_TABLE, ENTRY_TABLE]) {
    await sql(`DELETE FROM ${table(name)} WHERE owner = ?`, [bytes(owner)]);
  }
}
