export { chunks } from './chunks.js';
export { CommitQueue, type BatchWriter } from './commit-queue.js';
export { Database, inTransaction } from './database.js';
export {
  bytes,
  columnDefinition,
  createIndex,
  marks,
  quote,
  quoteAll,
  type ColumnDesign,
  type Dialect,
  type IndexDesign,
  type TableDesign,
  type TableFacts,
} from './dialect.js';
export { openDriver, type DatabaseSource } from './dialects/open-driver.js';
export type { Param, Row, Sql } from './driver.js';
export {
  ConflictError,
  DeadlockError,
  DuplicateKeyError,
  MissingIndexError,
  UnavailableError,
  type ConflictTypes,
} from './errors.js';
export { KeyedMutex } from './mutex.js';
export { DECIMAL_PLACES, foldCase } from './values.js';
