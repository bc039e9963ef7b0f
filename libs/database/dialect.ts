import type { Param } from './driver.js';
import type { TableDialect } from './tables.js';
import type { ValueType } from './values.js';

/** A part of a statement, with its parameters. */
export type Fragment = [text: string, params: Param[]];

/** A table of `ordinal` and `words`, which are letters and digits with spaces between. */
export interface SearchDialect {
  createTable(table: string): string[];
  /** A condition on the table for the rows with these ordinals. */
  rowsOf(table: string, ordinals: readonly string[]): Fragment;
  /** A query for the ordinals of the rows that have a word of each list. */
  match(table: string, words: readonly (readonly string[])[]): Fragment;
  encodeOrdinal(ordinal: string): Param;
}

/**
 * What the databases spell differently. Each takes `?` for a parameter. The conformance tests
 * in test/database state what a dialect and its driver have to do.
 */
export interface Dialect {
  readonly quote: (column: string) => string;
  readonly table: (name: string) => string;
  /** The statements that open a transaction. */
  readonly begin: {
    /** For work that writes, and reads only what it has locked. */
    readonly writing: readonly string[];
    /** For short work that reads and then writes. A rival's commit is no reason to fail it. */
    readonly atomic: readonly string[];
    /** Reads see what others commit meanwhile. */
    readonly readCommitted: readonly string[];
    /** Only reads, and sees one instant throughout. */
    readonly snapshot: readonly string[];
  };
  readonly forUpdate: string;
  /** Whether several lookups are quicker as one UNION than one by one. */
  readonly combinesLookups: boolean;
  /** Whether an index is entered at a cursor only if it is stated as `(a, b) >= (?, ?)`. */
  readonly seeksByRow: boolean;
  /** For a value that is compared or computed with. */
  placeholder(type: ValueType): string;
  flag(value: boolean): string;
  encodeDecimal(value: string): string;
  decodeDecimal(stored: string): string;
  /** Ignores case. `%` and `_` are wildcards, and `!` escapes. */
  like(expression: string, pattern: string): Fragment;
  /** A column of any type, as the text that loses nothing of it. An array is JSON. */
  readonly asText: (column: string, type: string) => string;
  /** An id as its hex digits, and such text as an id. Other text gives NULL. */
  readonly idAsText: (id: string) => string;
  readonly textAsId: (text: string) => string;
  /** Adds up a column of whole numbers or decimals without rounding. The result is its digits. */
  readonly exactSum: (column: string) => string;
  /** Follows a sort key. NULL counts as less than every value. */
  direction(descending: boolean, nullable: boolean): string;
  /** Follows a table, and has the database read it through its primary key or one of these. */
  forceIndexes(names: readonly string[]): string;
  /** A join that reads its left table first, where the database cannot be left to choose. */
  readonly joinInOrder: string;
  /** One statement that commits all of these INSERTs or none, if the database has such a thing. */
  readonly together?: (inserts: readonly Fragment[]) => Fragment;
  /** Ends an INSERT so that it overwrites these columns of the row with the same primary key. */
  upsert(key: readonly string[], columns: readonly string[]): string;
  readonly tables: TableDialect;
  readonly search: SearchDialect;
}
