import { randomId } from 'nestjs-immutable/core';
import type { Selection } from './selection.js';

type Rows = Pick<Selection, 'source' | 'filter' | 'fresh'>;

/**
 * Given to a query, it gets the rows that the query would select, after the rules and hooks, and
 * the query finds nothing. So a total, or a filter through a relation, sees what that query sees.
 */
export class Capture {
  /** Keeps a method cache from answering in place of the query. */
  readonly id = randomId();
  #rows?: Rows;

  constructor(
    readonly action: 'list' | 'read' = 'list',
    /** Any revision, not only the latest. */
    readonly revisions = false,
    /** How many relations have led here. */
    readonly depth = 0,
  ) {}

  get rows(): Rows | undefined {
    return this.#rows;
  }

  take(rows: Rows): void {
    this.#rows = rows;
  }
}
