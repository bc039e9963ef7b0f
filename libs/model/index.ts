export {
  Hidden,
  ImmutableModel,
  Indexed,
  Personal,
  ReadOnly,
  Searchable,
  type IndexedOptions,
  type ModelRef,
} from './definition/decorators.js';
export { defineModel, ModelDefinition } from './definition/model-definition.js';
export type { ColumnOptions, ColumnType, ModelOptions, ModelSpec } from './definition/spec.js';
export { ConflictError, NotFoundError, UnavailableError } from './errors.js';
export type { Change, Changes } from './history/change-feed.js';
export type { Checkpoint } from './history/checkpoint.js';
export type { PatchOperation } from './history/diff.js';
export type { Verification, VerifyProblem } from './history/verify.js';
export { ImmutableStorage } from './immutable-storage.js';
export type { ImmutableModels } from './model-types.js';
export { Model } from './model.js';
export { ImmutableModelModule } from './model.module.js';
export type { Order, Page, Query, Where } from './query/query-types.js';
export type { Results } from './query/results.js';
export type { Select } from './query/select-types.js';
export { defineView, type View, type ViewSpec } from './query/views.js';
export { ImmutableRecord, type PlainRecord } from './record.js';
export type { ScheduledChange } from './scheduler.js';
export type { CreateOptions, Patch, UpdateOptions, WriteArgs } from './write/write-args.js';

// For the other libs only. The package's root does not export these, and they may change.
export {
  NO_ACCOUNT,
  parseFlag,
  parseId,
  parseNumber,
  valueFromText,
} from './definition/column-values.js';
export type { Column } from './definition/columns.js';
export { definitionOf, isModelRef } from './definition/decorators.js';
export { defineFrameworkModel } from './definition/model-definition.js';
export { nextCreateTime, parseTime } from './definition/time.js';
export { StaleRevisionError, unlessDenied } from './errors.js';
export { ChangeFeed, type ChangePage } from './history/change-feed.js';
export { ModelRegistry } from './model-registry.js';
export { storageProviders } from './model.module.js';
export { KeyedMutex } from './mutex.js';
export type { Sealed } from './personal/cipher.js';
export { parseOrder } from './query/order.js';
export { DEFAULT_PAGE } from './query/page-size.js';
export { OPERATORS, parseWhere, requireColumn } from './query/where.js';
export { createEach } from './write/create-each.js';
export { requireRelation } from './relations/relation.js';
export { originOf } from './record.js';
export type { RegisteredModel } from './registered-model.js';
export {
  isSwitchedOn,
  STORAGE_OPTIONS,
  type StorageOptions,
  type StorageSettings,
} from './storage-options.js';
export { DeadlockError } from './storage/driver.js';
export type { EntryStore } from './storage/entry-store.js';
