import { hashText } from 'nestjs-immutable/core';

/** Longer names are cut in silence. Ours are ASCII, so this counts characters too. */
const MAX_NAME_BYTES = 63;
const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

/** The name that a column has in the database. Stored data depends on it. */
export function storedName(name: string): string {
  if (SYSTEM_COLUMNS.includes(name)) return `_${name}`;
  if (name.length <= MAX_NAME_BYTES) return name;
  return `${name.slice(0, MAX_NAME_BYTES - 9)}$${hashText(name).slice(0, 8)}`;
}

export const doubleQuotes = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const quoteColumn = (name: string): string => doubleQuotes(storedName(name));

/** Indexes and sequences share the tables' names, and those that PostgreSQL picks can be a model's. */
export function partName(kind: string, table: string): string {
  return `imm_${kind}_${hashText(table).slice(0, 16)}`;
}
