export { ConflictError, UnavailableError } from '#database';
export {
  Hidden,
  ImmutableModel,
  Indexed,
  Personal,
  ReadOnly,
  Reference,
  Searchable,
  type ModelRef,
} from './definition/classes/decorators.js';
export type { Stored } from './definition/data-types.js';
export type { AggregateQuery } from './filter/aggregate-plan.js';
export type {} from './record/hook-types.js';
export type { IndexedOptions } from './definition/classes/marks.js';
export { defineModel, ModelDefinition } from './definition/model-definition.js';
export type { ColumnOptions, ColumnType, ModelOptions, ModelSpec } from './definition/spec.js';
export { NotFoundError } from './record/errors.js';
export type { Blame } from './record/blame.js';
export type { PatchOperation } from './record/diff.js';
export type {
  Change,
  Changes,
  Checkpoint,
  Verification,
  VerifyProblem,
} from './record/history-types.js';
export { ImmutableStorage } from './immutable-storage.js';
export type { ImmutableModels } from './record/model-types.js';
export { Model } from './record/model.js';
export { ImmutableModelModule } from './model.module.js';
export type { Redaction, RedactOptions } from './record/redaction-types.js';
export type { ImportOptions, ImportResult } from './record/import-types.js';
export type { Order, Page, Query, Where } from './filter/query-types.js';
export type { Results } from './record/results.js';
export type { Select } from './record/select-types.js';
export { defineView, type View, type ViewSpec } from './definition/views.js';
export { ImmutableRecord, type PlainRecord } from './record/record.js';
export type { ScheduledChange } from './record/scheduler.js';
export type { CreateOptions, Patch, UpdateOptions, WriteArgs } from './record/write-args.js';

// For the other libs only. The package's root does not export these, and they may change.
export { parseFlag, parseNumber, parseTime } from 'nestjs-immutable/core';
export { DeadlockError, KeyedMutex, messageOf, type Database, type Transaction } from '#database';
export { NO_ACCOUNT, parseId, UNSTORABLE, valueFromText } from './definition/column-values.js';
export type { Column } from './definition/columns.js';
export { definitionOf, isModelRef } from './definition/classes/decorators.js';
export { defineFrameworkModel } from './definition/model-definition.js';
export { nextCreateTime } from './definition/time.js';
export {
  NewerVersionError,
  StaleRevisionError,
  StillReferencedError,
  unlessDenied,
} from './record/errors.js';
export { ChangeFeed, type ChangePage } from './operations/history/change-feed.js';
export { ModelRegistry } from './model-registry.js';
export { storageProviders } from './model.module.js';
export type { Sealed } from './store/personal-cipher.js';
export { cursorAfter, parseOrder } from './filter/order.js';
export { DEFAULT_PAGE, TooMuchDataError } from './record/page-size.js';
export { OPERATORS } from './filter/conditions.js';
export { parseWhere, relatedColumn, requireColumn, type Relations } from './filter/where.js';
export { MEASURES, planAggregate } from './filter/aggregate-plan.js';
export type { ColumnsOfClass } from './definition/data-types.js';
export type { RelationName } from './filter/query-types.js';
export { createEach } from './record/create-each.js';
export {
  isConcealedRelation,
  requireRelation,
  viewOf,
  type Reference as ColumnReference,
  type Relation,
} from './record/relation.js';
export { originOf } from './record/record.js';
export type { RegisteredModel } from './record/registered-model.js';
export {
  isSwitchedOn,
  STORAGE_OPTIONS,
  type StorageOptions,
  type StorageSettings,
} from './storage-options.js';
export type { EntryStore } from './store/entry-store.js';
export { diff as diffData, pointerTo, revisionsToCompare } from './record/diff.js';
export type { CopyRedactor, RedactedValues } from './record/redaction-types.js';
export type { Importer } from './record/import-types.js';
export type { SchemaSide } from './definition/data-schema.js';
export {
  ACCOUNT_ADOPTION,
  type AccountAdopter,
  type AdoptionReport,
  type OriginalRow,
  OriginalTables,
} from './store/original-tables.js';
export { planQuery } from './filter/query-plan.js';
export { ordinaryTable } from './store/ordinary-table.js';
export { blame, leavesOf } from './record/blame.js';
export {
  UNDO_COMMAND,
  withReason,
  type ChangeSets,
  type UndoCommand,
} from './record/change-sets.js';
export { SeenValues } from './store/seen-values.js';
export { mergePatch, toJsonData } from './operations/write/json-data.js';
export { withEditedItems, type EditedItem } from './definition/match-items.js';
