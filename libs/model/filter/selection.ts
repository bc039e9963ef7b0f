import type { Value } from '../definition/column-values.js';
import type { Column } from '../definition/columns.js';
import type { Filter, OrderKey } from './filter.js';

/** Says again what a cursor's filter says, in a form at which an index can be entered. */
export interface Start {
  readonly columns: readonly Column[];
  readonly values: readonly Value[];
  readonly descending: boolean;
  /** It leaves out the rows with NULL in the first column, which come last. */
  readonly skipsNulls: boolean;
}

/** A query as plain data. */
/** How the database is to go about a query on the past. It changes no answer. */
export interface Route {
  /** The table to start from. */
  readonly first: 'current' | 'revisions';
  /** Of the revision table. */
  readonly index?: string;
  readonly childIndex: string;
  /** The instant of the filter's `latestAt`. */
  readonly time: string;
}

export interface Selection {
  readonly route?: Route;
  /** Whether the rows are each record's latest revision, or any of its revisions. */
  readonly source: 'current' | 'revisions';
  readonly filter: Filter;
  readonly order?: readonly OrderKey[];
  readonly start?: Start;
  readonly limit?: number;
  readonly offset?: number;
  /** Keeps only the first so many rows for each value of the column. */
  readonly perGroup?: { readonly column: Column; readonly limit: number };
  /** Does not narrow the rows, but is answered for each. */
  readonly verdict?: Filter;
  /** Reads from the primary. */
  readonly fresh?: boolean;
}
