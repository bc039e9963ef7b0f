import { hashText } from 'nestjs-immutable/core';
import {
  bytes,
  DuplicateKeyError,
  hexOf,
  marks,
  type Database,
  type Param,
  type Sql,
} from '#database';
import { ENTRY_TABLE } from './shared-tables.js';

export interface EntryOptions {
  /** Seconds until the entry is gone. By default never. */
  expire?: number;
  /** The original id of the record whose erasure deletes the entry. */
  owner?: string;
}

const UNEXPIRED = '(expires IS NULL OR expires > ?)';
const SWEPT_AT_ONCE = 500;
const EDITED_AT_ONCE = 50;

/**
 * Text by key, shared by all instances, for the few things that must change or vanish: lookups,
 * single-use tokens, counters and stored replies. Keys are stored as hashes. Every method reads the
 * primary, and joins the caller's transaction.
 */
export class EntryStore {
  private readonly table: string;
  private readonly insert: string;

  constructor(private readonly database: Database) {
    this.table = database.dialect.table(ENTRY_TABLE.name);
    this.insert = `INSERT INTO ${this.table} (id, value, counter, owner, expires) VALUES (?, ?, ?, ?, ?)`;
  }

  async get(key: string): Promise<string | undefined> {
    const statement = `SELECT value FROM ${this.table} WHERE id = ? AND ${UNEXPIRED}`;
    const [row] = await this.database.read(statement, [idOf(key), Date.now()], true);
    return (row?.[0] as string | null | undefined) ?? undefined;
  }

  async set(key: string, value: string, options?: EntryOptions): Promise<void> {
    const upsert = this.database.dialect.upsert(['id'], ['value', 'counter', 'owner', 'expires']);
    await this.database.atomically((sql) =>
      sql(`${this.insert} ${upsert}`, rowOf(key, value, options)),
    );
  }

  /** Sets the entry unless it exists, and says whether it did. Waits for a rival's transaction. */
  async add(key: string, value: string, options?: EntryOptions): Promise<boolean> {
    try {
      await this.database.atomically(async (sql) => {
        await this.dropIfExpired(sql, key);
        await sql(this.insert, rowOf(key, value, options));
      });
      return true;
    } catch (error) {
      if (error instanceof DuplicateKeyError) return false;
      throw error;
    }
  }

  /** Says whether there was such an entry. Of several callers at once, one gets true. */
  async delete(key: string): Promise<boolean> {
    const statement = `DELETE FROM ${this.table} WHERE id = ? AND ${UNEXPIRED}`;
    const { changes } = await this.database.atomically((sql) =>
      sql(statement, [idOf(key), Date.now()]),
    );
    return changes > 0;
  }

  /** Adds one and returns the count. `expire` runs from the first. */
  increment(key: string, options?: EntryOptions): Promise<number> {
    const upsert = `${this.database.dialect.upsert(['id'], ['value'])}, counter = ${this.table}.counter + 1`;
    return this.database.atomically(async (sql) => {
      await this.dropIfExpired(sql, key);
      await sql(`${this.insert} ${upsert}`, rowOf(key, null, options));
      return Number(
        (await sql(`SELECT counter FROM ${this.table} WHERE id = ?`, [idOf(key)])).rows[0][0],
      );
    });
  }

  /** Edits the values that contain `needle`, which must have no wildcard of LIKE. */
  async rewrite(needle: string, edit: (value: string) => string): Promise<void> {
    const statement = `SELECT id, value FROM ${this.table} WHERE id > ? AND value LIKE ? ORDER BY id LIMIT ${EDITED_AT_ONCE}`;
    for (let after = '0'.repeat(32); ;) {
      const rows = await this.database.untimed.read(statement, [bytes(after), `%${needle}%`], true);
      for (const [id, value] of rows as [unknown, string][]) {
        const edited = edit(value);
        after = hexOf(id);
        if (edited === value) continue;
        await this.database.atomically((sql) =>
          sql(`UPDATE ${this.table} SET value = ? WHERE id = ?`, [edited, bytes(after)]),
        );
      }
      if (rows.length < EDITED_AT_ONCE) return;
    }
  }

  /** Deletes the entries that have expired. */
  async sweep(): Promise<void> {
    const now = Date.now();
    for (;;) {
      const due = `SELECT id FROM ${this.table} WHERE expires <= ? LIMIT ${SWEPT_AT_ONCE}`;
      const ids = (await this.database.read(due, [now], true)).flat() as Param[];
      if (ids.length === 0) return;
      const statement = `DELETE FROM ${this.table} WHERE id IN (${marks(ids.length)}) AND expires <= ?`;
      await this.database.atomically((sql) => sql(statement, [...ids, now]));
    }
  }

  /** Looks first, because deleting a row that is not there takes a gap lock, and those deadlock. */
  private async dropIfExpired(sql: Sql, key: string): Promise<void> {
    const params = [idOf(key), Date.now()];
    const expired = `FROM ${this.table} WHERE id = ? AND expires <= ?`;
    if ((await sql(`SELECT 1 ${expired}`, params)).rows.length > 0)
      await sql(`DELETE ${expired}`, params);
  }
}

function idOf(key: string): Buffer {
  return bytes(hashText(key));
}

function rowOf(key: string, value: string | null, { expire, owner }: EntryOptions = {}): Param[] {
  const expires = expire === undefined ? null : Math.ceil(Date.now() + expire * 1000);
  return [idOf(key), value, 1, owner === undefined ? null : bytes(owner), expires];
}
