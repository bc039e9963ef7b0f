import type { PlainObject } from 'nestjs-immutable/core';
import { insertInto, marks, sortableDecimal, type Param, type Sql } from '#database';
import { membersIn, type Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL, type Column } from '../definition/columns.js';
import type { Layout } from './layout.js';

const SIGN = 1n << 63n;
const ALL_BITS = (1n << 64n) - 1n;
const COLUMNS = ['name', 'value', 'ordinal', 'revision'];

/** Members of every type share one column, as text that sorts as they do. This is a storage format. */
export function encodeMember({ type }: Column, value: Value): string {
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value !== 'number')
    return type === 'decimal' ? sortableDecimal.encode(value!) : value!;
  const [bits] = new BigUint64Array(new Float64Array([value]).buffer);
  return (bits ^ (value < 0 ? ALL_BITS : SIGN)).toString(16).padStart(16, '0');
}

export function decodeMember({ type }: Column, text: string): Value {
  if (type === 'boolean') return text === '1';
  if (type === 'decimal') return sortableDecimal.decode(text);
  if (type !== 'int' && type !== 'smallint' && type !== 'number') return text;
  const bits = BigInt(`0x${text}`);
  return new Float64Array(new BigUint64Array([bits ^ (bits & SIGN ? SIGN : ALL_BITS)]).buffer)[0];
}

export interface ArrayOwner {
  readonly id: string;
  readonly ordinal: string;
  /** In today's shape. */
  readonly data: PlainObject;
  /** A revision whose members it has, since its data cannot say. */
  readonly repeats?: string;
}

/** The members of each revision's array columns. */
export class ArrayTable {
  private readonly table: string;

  constructor(private readonly layout: Layout) {
    this.table = layout.dialect.table(layout.arrayDesign.name);
  }

  async add(sql: Sql, owners: readonly ArrayOwner[]): Promise<void> {
    const { layout } = this;
    const rows: Param[][] = [];
    for (const { id, ordinal, data, repeats } of owners) {
      const place = [layout.encode(ORDINAL, ordinal), layout.encode(BUILT_IN.id, id)];
      const members = repeats
        ? ((
            await sql(`SELECT name, value FROM ${this.table} WHERE revision = ?`, [
              layout.encode(BUILT_IN.id, repeats),
            ])
          ).rows as Param[][])
        : layout.definition.arrays.flatMap((column) =>
            membersIn(data, column).map((value) => [column.name, encodeMember(column, value)]),
          );
      for (const member of members) rows.push([...member, ...place]);
    }
    await insertInto(layout.dialect, layout.arrayDesign.name, COLUMNS)(sql, rows);
  }

  /** With `names`, only the members of those columns: another release may have others. */
  async remove(sql: Sql, ids: readonly string[], names?: readonly string[]): Promise<void> {
    if (ids.length === 0) return;
    const named = names ? ` AND name IN (${marks(names.length)})` : '';
    await sql(`DELETE FROM ${this.table} WHERE revision IN (${marks(ids.length)})${named}`, [
      ...ids.map((id) => this.layout.encode(BUILT_IN.id, id)),
      ...(names ?? []),
    ]);
  }
}
