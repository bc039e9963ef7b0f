export { BulkWrites } from './bulk-writes.js';
export { chunks } from './chunks.js';
export { CommitQueue, type BatchWriter } from './commit-queue.js';
export { copyTable, type CopyEnd } from './copy-table.js';
export { Database } from './database.js';
export { inTransaction } from './in-transaction.js';
export type { Dialect, Fragment } from './dialect.js';
export { openDriver, type DatabaseSource } from './dialects/open-driver.js';
export type { Driver, Param, Row, Sql, Timeouts } from './driver.js';
export {
  ConflictError,
  DeadlockError,
  DuplicateKeyError,
  MissingIndexError,
  TableLimitError,
  UnavailableError,
  type ConflictTypes,
} from './errors.js';
export { keyRanges, readWith, type Read } from './key-ranges.js';
export { messageOf } from './outage-log.js';
export { KeyedMutex } from './mutex.js';
export { insertInto, marks, type Insert } from './statements.js';
export type { ColumnDesign, IndexDesign, TableDesign, TableDialect, TableFacts } from './tables.js';
export {
  bytes,
  DECIMAL_PLACES,
  decimalOf,
  sortableDecimal,
  unitsOf,
  foldCase,
  hexOf,
  timeOf,
} from './values.js';
export type { Transaction } from './transaction.js';
