import type { Problem, Untyped } from 'nestjs-immutable/core';

export interface ImportOptions<Row = Untyped> {
  /** A unique column. A row whose value a live record has updates that record, unless nothing would change. */
  key?: string;
  /** Gives the owner: the name of a row's property, or a function. It needs `chown`. */
  accountId?: string | ((row: Row) => string | number | undefined);
  /** The same for the time. An update takes it only if it is later than the record's. */
  createTime?: string | ((row: Row) => string | Date | undefined);
  /** False says that the values have been through the model's transforms, as those of an export have. */
  transform?: boolean;
  /** Makes each batch a change set. Needs `nestjs-immutable/change-set`. */
  reason?: string;
  /** Passes the access rules. */
  allow?: boolean;
  /** Called after each batch has been committed. */
  onProgress?: (result: ImportResult) => void;
}

export interface ImportResult {
  created: number;
  updated: number;
  unchanged: number;
}

type Rows = Iterable<unknown> | AsyncIterable<unknown>;

export interface Importer {
  /** Reports what is wrong with each row, counted from 0, as far as that shows before any hook has run. */
  check(rows: Rows, onProblem: (index: number, problem: Problem) => void): Promise<void>;
  write(rows: Rows): Promise<ImportResult>;
}
