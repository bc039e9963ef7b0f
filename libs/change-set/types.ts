import type { Untyped } from 'nestjs-immutable/core';
import type { ModelRef, PatchOperation, PlainRecord } from 'nestjs-immutable/model';

export const STATUSES = ['applied', 'proposed', 'approved', 'rejected', 'withdrawn'] as const;
export const ACTIONS = [
  'create',
  'update',
  'replace',
  'delete',
  'undelete',
  'link',
  'unlink',
] as const;
export type Status = (typeof STATUSES)[number];
export type Action = (typeof ACTIONS)[number];

export interface ChangeOperation {
  model: string | ModelRef;
  action: Action;
  /** Any id of the record. */
  id?: string | { $ref: string };
  /** What the action's route takes as its body. A link's is `{ relation, relationId }`. */
  data?: object;
  /** Conflicts unless this is the latest revision. */
  parentId?: string;
  /** On a create: later operations get the record's id wherever they say `{ $ref: name }`. */
  ref?: string;
}

export interface OperationsRequest {
  reason: string;
  operations: readonly ChangeOperation[];
}

/** What happened to one record, or would. It holds no hidden field. */
export interface ShownChange {
  model: string;
  action: Action;
  /** Absent for a record that is yet to be created. */
  originalId?: string;
  /** The revision that was written. For a change that is not made, the latest one. */
  record?: PlainRecord;
  diff: PatchOperation[];
  /** On a link or unlink that is not made. */
  relation?: string;
  relationId?: string;
}

export interface Activity extends ShownChange {
  /** The revision's. */
  id: string;
  authorId?: string;
  updatedAt: string;
  changeSetId?: string;
  reason?: string;
}

export interface ChangeSetInfo {
  id: string;
  reason: string;
  status: Status;
  /** All zeros for the system, and for an anonymous session. */
  authorId: string;
  /** Who approved or rejected it. */
  reviewerId?: string;
  /** What was said when it was approved, rejected or withdrawn. */
  decisionReason?: string;
  createdAt: string;
  updatedAt: string;
  /** Those that the session may see. */
  changes: ShownChange[];
  /** There may be more changes: give this to `get` as its cursor. */
  next?: string;
}

export interface Decision {
  reason?: string;
}

/** Its methods act as the session that got it. */
export interface ChangeSet extends ChangeSetInfo {
  approve(options?: Decision): Promise<ChangeSet>;
  reject(options?: Decision): Promise<ChangeSet>;
  withdraw(options?: Decision): Promise<ChangeSet>;
}

export interface Paging {
  /** Default 20, at most 100. */
  limit?: number;
  cursor?: string;
}

export interface SetQuery extends Paging {
  status?: Status | readonly Status[];
  authorId?: string;
}

export interface ActivityFilter {
  model?: string | ModelRef;
  authorId?: string;
  /** Both ends count. A date alone is that whole day in UTC. */
  from?: string | Date;
  to?: string | Date;
}

/** Give `changeSetId`; or `model` and `revisionId`; or `authorId` and `from`. */
export interface UndoRequest extends ActivityFilter {
  changeSetId?: string;
  revisionId?: string;
  /** A preview needs none. */
  reason?: string;
  skipConflicts?: boolean;
  preview?: boolean;
}

export interface Place {
  model: string;
  originalId: string;
  /** A JSON Pointer into the data. Empty for the record as a whole. */
  path: string;
}

export interface Skipped extends Omit<Place, 'path'> {
  /** Absent for a hidden field. */
  path?: string;
  why: 'hidden' | 'readOnly' | 'redacted' | 'unchangeable' | 'denied';
}

/** Each list ends after 1,000 entries. */
export interface UndoResult {
  changes: ShownChange[];
  conflicts: Place[];
  skipped: Skipped[];
}

export type Args = Record<string, Untyped>;
