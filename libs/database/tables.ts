import type { Sql } from './driver.js';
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
  /** A column whose few NULL rows are looked for often, in the order of the key. */
  backlog?: string;
}

/** The first column of the primary key. */
export function keyOf({ columns, primaryKey }: TableDesign): string {
  return primaryKey?.[0] ?? columns.find(({ type }) => type === 'serial')!.name;
}

/** A table as the database describes it, with the names spelt as in its design. */
export interface TableFacts {
  /** `required` means that an insert has to give a value. */
  columns: Map<string, { type: string; required: boolean }>;
  indexes: IndexDesign[];
  /** Whether text in it compares exactly and can hold all of Unicode. */
  exactText: boolean;
  /** Whether a rollback undoes what was written to it. */
  transactional: boolean;
}

/** How a database defines and describes tables. Methods without `sql` only give statements. */
export interface TableDialect {
  typeName(type: ColumnDesign['type']): string;
  /** Whether a column that the database describes as `actual` can serve as that type. */
  holds(type: ColumnDesign['type'], actual: string): boolean;
  /** What has to exist before any table can, and does not. */
  groundwork?(sql: Sql): Promise<string[]>;
  /** Every index that is not unique ends in the primary key, whether or not it says so. */
  create(table: TableDesign): string[];
  addColumn(table: string, column: ColumnDesign): string;
  /** Its indexes have to be dropped first. */
  dropColumn(table: string, column: string): string;
  createIndex(table: TableDesign, index: IndexDesign): string;
  dropIndex(table: string, index: string): string;
  /** Only where a table can have the wrong character set. */
  makeTextExact?(table: string): string;
  /** Only where a table can be of an engine without transactions. */
  makeTransactional?(table: string): string;
  /** Follows rows that were inserted in bulk, and with their serial numbers. */
  afterLoad?(sql: Sql, table: TableDesign): Promise<void>;
  describe(sql: Sql, table: Omit<TableDesign, 'indexes'>): Promise<TableFacts | undefined>;
  /** The columns of a table's primary key, in order. */
  primaryKey(sql: Sql, table: string): Promise<string[]>;
  /** Keeps other instances from syncing at the same time, as far as the database can. */
  withSyncLock<T>(sql: Sql, work: (sql: Sql) => Promise<T>): Promise<T>;
}
