import { randomId } from 'nestjs-immutable/core';
import { inTransaction, type Database, type Dialect, type Row, type Sql } from '#database';
import type { NamesByVersion } from '../definition/field-memory.js';
import type { Layout } from './layout.js';
import { META_TABLE } from './shared-tables.js';

/** What sync remembers of a model. */
export interface ModelState {
  /** What has been derived from all revisions: the current table, each column, search, the feed. */
  derived: string[];
  /** The fields that revisions of version 0 may hold encrypted. */
  personal: string[];
  /** The same for later versions. */
  personalIn?: NamesByVersion;
  /** The most upgrades that a release has synced with. */
  version?: number;
  /** Set by an exclusive sync: releases with fewer upgrades are gone, and columns change only so. */
  floor?: number;
  /** An unfinished fill: what it derives, and the last position that it has done. */
  filling?: { derived: string[]; after: number };
  /** Set once anything was derived late: later syncs look at the revisions from here on. */
  checkedThrough?: number;
  /** The table, or some of its ids, were taken over from immutable-core-model. */
  adopted?: boolean;
}

/** The newest that this version knows. Raise it only together with a tested way from every earlier one. */
export const STORAGE_FORMAT = 2;

export const ANNOUNCED = 'announced';

export type Meta = ReadonlyMap<string, unknown>;

export function metaFrom(rows: readonly Row[]): Map<string, unknown> {
  return new Map(rows.map(([name, value]) => [name as string, JSON.parse(value as string)]));
}

export function personalByVersion(state: ModelState | undefined): NamesByVersion {
  return { ...state?.personalIn, 0: state?.personal ?? [] };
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
    return metaFrom(rows);
  }

  /** Has running instances read the table again. */
  announce(): Promise<void> {
    return this.write(ANNOUNCED, randomId());
  }

  /** Call it before storing anything that a reader of format 1 would misread. */
  raiseFormat(): Promise<void> {
    return this.write('format', STORAGE_FORMAT);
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

/** One transaction, which no sync and no other such work overlaps. */
export function withMaintenanceLock<T>(
  database: Database,
  work: (sql: Sql) => Promise<T>,
): Promise<T> {
  const { tables, begin } = database.dialect;
  return database.withConnection((unlocked) =>
    tables.withSyncLock(unlocked, (sql) => inTransaction(sql, begin.writing, () => work(sql))),
  );
}

/** Present while a copy into this database is unfinished. */
export const COPYING = 'copying';

const STATE = 'model:';

export const stateName = (modelName: string): string => STATE + modelName;

/** Holds a model's `SeenFields`. */
export const seenName = (modelName: string): string => `seen:${modelName}`;
/** Holds the time of a model's last redaction, in milliseconds. */
export const redactedName = (modelName: string): string => `redacted:${modelName}`;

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
