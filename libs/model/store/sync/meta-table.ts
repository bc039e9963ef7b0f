import type { Dialect, Sql } from '#database';
import type { Layout } from '../layout.js';
import { META_TABLE } from '../shared-tables.js';

/** What sync remembers of a model. */
export interface ModelState {
  /** What has been derived from all revisions: the current table, each column, search, the feed. */
  derived: string[];
  /** The fields that old revisions may hold encrypted. */
  personal: string[];
  /** An unfinished fill: what it derives, and the last position that it has done. */
  filling?: { derived: string[]; after: number };
  /** Set once anything was derived late: later syncs look at the revisions from here on. */
  checkedThrough?: number;
  /** The table, or some of its ids, were taken over from immutable-core-model. */
  adopted?: boolean;
}

export class MetaTable {
  constructor(
    private readonly sql: Sql,
    private readonly dialect: Dialect,
  ) {}

  /** Empty when the table does not exist yet. */
  async readAll(): Promise<Map<string, unknown>> {
    if (!(await this.dialect.tables.describe(this.sql, META_TABLE))) return new Map();
    const { rows } = await this.sql(
      `SELECT name, value FROM ${this.dialect.table(META_TABLE.name)}`,
    );
    return new Map(rows.map(([name, value]) => [name as string, JSON.parse(value as string)]));
  }

  async write(name: string, value: unknown): Promise<void> {
    const upsert = this.dialect.upsert(['name'], ['value']);
    await this.sql(
      `INSERT INTO ${this.dialect.table(META_TABLE.name)} (name, value) VALUES (?, ?) ${upsert}`,
      [name, JSON.stringify(value)],
    );
  }

  async delete(name: string): Promise<void> {
    await this.sql(`DELETE FROM ${this.dialect.table(META_TABLE.name)} WHERE name = ?`, [name]);
  }
}

/** Present while a copy into this database is unfinished. */
export const COPYING = 'copying';

const STATE = 'model:';

export const stateName = (modelName: string): string => STATE + modelName;

/** The models that sync has seen, other than these. */
export function otherModels(
  meta: ReadonlyMap<string, unknown>,
  layouts: readonly Layout[],
): string[] {
  const names = [...meta.keys()]
    .filter((key) => key.startsWith(STATE))
    .map((key) => key.slice(STATE.length));
  return names.filter((name) => !layouts.some(({ definition }) => definition.name === name));
}
