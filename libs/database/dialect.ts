import type { Param, Sql } from './driver.js';
import type { ValueType } from './values.js';

export interface ColumnDesign {
  name: string;
  /** `serial` is the auto-increment primary key, `hexId` an id as text, `text` unbounded. */
  type: ValueType | 'unsignedSmallint' | 'hexId' | 'serial' | 'text';
  required?: boolean;
}

export interface IndexDesign {
  name: string;
  columns: readonly string[];
  unique: boolean;
}

export interface TableDesign {
  name: string;
  columns: readonly ColumnDesign[];
  /** Absent where a `serial` column is the key. */
  primaryKey?: readonly string[];
  indexes: readonly IndexDesign[];
}

/** A table as the database describes it. */
export interface TableFacts {
  /** `required` means that an insert has to give a value. */
  columns: Map<string, { type: string; required: boolean }>;
  indexes: IndexDesign[];
  /** Whether text in it compares exactly and can hold all of Unicode. */
  exactText: boolean;
}

/** What the databases spell differently. Both quote names with backticks. */
export interface Dialect {
  readonly name: 'mysql' | 'sqlite';
  readonly begin: string;
  /** Opens a transaction whose reads see what others commit meanwhile. */
  readonly beginReadCommitted: readonly string[];
  readonly forUpdate: string;
  /** The placeholder for a decimal, which must not pass through a double. */
  readonly decimalPlaceholder: string;
  encodeDecimal(value: string): string;
  decodeDecimal(stored: string): string;
  lowerCase(expression: string): string;
  /** Follows a table, and has the database read it through its primary key or one of these. */
  forceIndexes(names: readonly string[]): string;
  /** Ends an INSERT so that it overwrites these columns of the row with the same primary key. */
  upsert(key: readonly string[], columns: readonly string[]): string;

  typeName(type: ColumnDesign['type']): string;
  createTable(table: TableDesign): string[];
  dropIndex(table: string, index: string): string;
  /** Only where a table can have the wrong character set. */
  makeTextExact?(table: string): string;
  describe(sql: Sql, table: string): Promise<TableFacts | undefined>;
  /** Keeps other instances from syncing at the same time, as far as the database can. */
  withSyncLock<T>(sql: Sql, work: () => Promise<T>): Promise<T>;

  createSearchTable(table: string): string;
  /** A condition on the search table for the rows of these records. */
  searchRowsOf(table: string, ordinals: readonly string[]): [string, Param[]];
  /** A query for the ordinals of the records that have all the words. */
  matchWords(table: string, words: readonly string[]): [string, Param[]];
  searchOrdinal(ordinal: string): Param;
}

export const quote = (name: string): string => `\`${name}\``;
export const quoteAll = (names: readonly string[]): string => names.map(quote).join(', ');
export const marks = (count: number): string => '?,'.repeat(count).slice(0, -1);
export const bytes = (hex: string): Buffer => Buffer.from(hex, 'hex');

export function columnDefinition(dialect: Dialect, { name, type, required }: ColumnDesign): string {
  return `${quote(name)} ${dialect.typeName(type)}${required ? ' NOT NULL' : ''}`;
}

export function createIndex(table: string, { name, columns, unique }: IndexDesign): string {
  const kind = unique ? 'UNIQUE INDEX' : 'INDEX';
  return `CREATE ${kind} ${quote(name)} ON ${quote(table)} (${quoteAll(columns)})`;
}

/** Gathers rows of `[index, unique, column]`, which come in the index's column order. */
export function indexesFrom(rows: readonly unknown[][]): IndexDesign[] {
  const indexes = new Map<string, IndexDesign>();
  for (const [name, unique, column] of rows as [string, unknown, string][]) {
    const columns = [...(indexes.get(name)?.columns ?? []), column];
    indexes.set(name, { name, columns, unique: Number(unique) === 1 });
  }
  return [...indexes.values()];
}
