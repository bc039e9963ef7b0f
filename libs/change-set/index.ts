// The public API. Every name here has to keep working in every later release.
export { ImmutableChangeSetModule } from './change-set.module.js';
export type { ChangeSetOptions } from './settings.js';
export type {
  ChangeOperation,
  ChangeSet,
  ChangeSetInfo,
  ShownChange,
  UndoRequest,
  UndoResult,
} from './types.js';
export type {} from './namespace.js';
