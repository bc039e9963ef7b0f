// What more than one dialect spells alike.
import type { Dialect, Fragment } from '../../dialect.js';
import { marks } from '../../statements.js';
import type { ColumnDesign, IndexDesign, TableDesign } from '../../tables.js';
import { bytes } from '../../values.js';

type Quote = Dialect['quote'];

export const backticks: Quote = (name) => `\`${name}\``;

export const quoteAll = (quote: Quote, names: readonly string[]): string =>
  names.map(quote).join(', ');

export function columnDefinition(
  quote: Quote,
  types: Record<ColumnDesign['type'], string>,
  { name, type, required }: ColumnDesign,
): string {
  return `${quote(name)} ${types[type]}${required ? ' NOT NULL' : ''}`;
}

export function createIndexWithBackticks(
  table: TableDesign,
  { name, columns, unique }: IndexDesign,
): string {
  const kind = unique ? 'UNIQUE INDEX' : 'INDEX';
  return `CREATE ${kind} ${backticks(name)} ON ${backticks(table.name)} (${quoteAll(backticks, columns)})`;
}

export function onConflictUpdate(quote: Quote): Dialect['upsert'] {
  return (key, columns) =>
    `ON CONFLICT (${quoteAll(quote, key)}) DO UPDATE SET ` +
    columns.map((column) => `${quote(column)} = excluded.${quote(column)}`).join(', ');
}

export function ordinalIn(_table: string, ordinals: readonly string[]): Fragment {
  return [`ordinal IN (${marks(ordinals.length)})`, ordinals.map(bytes)];
}
