import type { Column } from '../definition/columns.js';
import type { Filter, OrderKey } from './filter.js';

/** A query as plain data. */
export interface Selection {
  /** Whether the rows are each record's latest revision, or any of its revisions. */
  readonly source: 'current' | 'revisions';
  readonly filter: Filter;
  readonly order?: readonly OrderKey[];
  readonly limit?: number;
  readonly offset?: number;
  /** Keeps only the first so many rows for each value of the column. */
  readonly perGroup?: { readonly column: Column; readonly limit: number };
  /** Does not narrow the rows, but is answered for each. */
  readonly verdict?: Filter;
  /** Reads from the primary. */
  readonly fresh?: boolean;
}
