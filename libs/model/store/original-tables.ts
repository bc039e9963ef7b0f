import type { PlainObject } from 'nestjs-immutable/core';
import { hexOf, timeOf, type Database, type Param } from '#database';
import { prefixed } from '../definition/columns.js';
import { storedJson } from './revision-codec.js';

/** A row of a table that immutable-core-model wrote. */
export interface OriginalRow<Id extends string = never> {
  readonly originalId: string;
  readonly createTime: string;
  readonly data: PlainObject;
  readonly ids: Readonly<Record<Id, string>>;
}

export interface AdoptionReport {
  /** How many of each kind were added. */
  readonly added: Record<string, number>;
  /** What was left behind or changed, and why. */
  readonly problems: string[];
}

/** How the command reaches `nestjs-immutable/auth`, which it cannot import. */
export const ACCOUNT_ADOPTION = Symbol('immutable account adoption');
export interface AccountAdopter {
  adopt(
    source: OriginalTables,
    options: { plan?: boolean; onProgress?: (table: string, rows: number) => void },
  ): Promise<AdoptionReport>;
}

const BATCH = 200;

/** Reads tables of immutable-core-model that are not adopted, and changes nothing in them. */
export class OriginalTables {
  constructor(private readonly database: Database) {}

  /** Undefined if there is no such table. */
  async columnsOf(name: string): Promise<string[] | undefined> {
    const { tables } = this.database.dialect;
    const facts = await this.database.withConnection((sql) =>
      tables.describe(sql, { name, columns: [] }),
    );
    return facts && [...facts.columns.keys()];
  }

  /** The latest revision of each live record, in batches, with the columns named in `idColumns`. */
  async *live<Id extends string = never>(
    name: string,
    present: readonly string[],
    idColumns: readonly Id[] = [],
  ): AsyncGenerator<OriginalRow<Id>[]> {
    const { quote, table } = this.database.dialect;
    const own = (column: string): string => prefixed(name, column);
    const of = (...choices: string[]): string => {
      const column = choices.find((choice) => present.includes(choice));
      return column ? `r.${quote(column)}` : 'NULL';
    };
    const key = of('n', own('id'));
    const list = [
      key,
      of(own('originalId'), own('id')),
      of(own('createTime')),
      of('c'),
      of(own('data')),
    ].concat(idColumns.map((column) => `r.${quote(column)}`));
    const conditions = [`COALESCE(${of('d')}, 0) = 0`];
    if (present.includes(own('parentId'))) {
      const child = `SELECT 1 FROM ${table(name)} k WHERE k.${quote(own('parentId'))} = ${of(own('id'))}`;
      conditions.push(`NOT EXISTS (${child})`);
    }
    for (let after: Param[] = []; ;) {
      const where = [...conditions, ...after.map(() => `${key} > ?`)].join(' AND ');
      const rows = await this.database.read(
        `SELECT ${list.join(', ')} FROM ${table(name)} r WHERE ${where} ORDER BY ${key} LIMIT ${BATCH}`,
        after,
        true,
      );
      if (rows.length === 0) return;
      yield rows.map(([, originalId, createTime, compressed, data, ...ids]) => ({
        originalId: hexOf(originalId),
        createTime: timeOf(createTime),
        data: data
          ? (JSON.parse(storedJson(data as Buffer, Number(compressed) === 1)) as PlainObject)
          : {},
        ids: Object.fromEntries(idColumns.map((column, i) => [column, hexOf(ids[i])])) as Record<
          Id,
          string
        >,
      }));
      after = [rows.at(-1)![0] as Param];
    }
  }
}
