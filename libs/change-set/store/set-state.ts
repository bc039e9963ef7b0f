import type { PlainObject, StoredSession } from 'nestjs-immutable/core';
import { defineFrameworkModel, type ImmutableRecord, type Sealed } from 'nestjs-immutable/model';
import type { Action, Status } from '../types.js';

// All of this is a storage format.

/** One revision that a set has written. */
export interface Entry {
  readonly model: string;
  readonly id: string;
  readonly originalId: string;
  /** A hook or a cascade wrote it. */
  readonly indirect?: true;
}

/** A record that an operation rests on. */
export interface Subject {
  readonly model: string;
  /** Its original id. For one that the proposal creates, the id that stands in for that. */
  readonly id: string;
  /** Its latest revision when the proposal was made. Absent for one that the proposal creates. */
  readonly baseId?: string;
}

export interface ProposedOperation extends Subject {
  readonly action: Action;
  readonly parentId?: string;
  /** After the transforms, and without the personal fields. */
  readonly data?: PlainObject;
  /** The names in the data that have not been through the transforms. */
  readonly unsettled?: readonly string[];
  /** Sealed for the record or, if that is yet to be created, for the set. */
  readonly personal?: { readonly fields: readonly string[]; readonly values: Sealed };
  /** The version of the model that the data was written for. Absent for 0. */
  readonly version?: number;
  /** A redaction has taken some of its data. */
  readonly redacted?: true;
  /** The other end of a link. */
  readonly other?: Subject;
}

export interface Proposal {
  readonly operations: readonly ProposedOperation[];
  readonly proposer: StoredSession;
  /** It came over HTTP, and is applied through the models' routes. */
  readonly byRoutes: boolean;
  /** The original ids of the records whose values it may hold, for a redaction to find it by. */
  readonly records: readonly string[];
}

/** The record's owner is the set's author. */
export interface SetState {
  /** Random, since revisions name it before the set is complete. */
  readonly setId: string;
  readonly reason: string;
  readonly status: Status;
  readonly reviewerId?: string;
  readonly decisionReason?: string;
  /** None of its revisions is older. */
  readonly begun: string;
  /** How many parts hold entries that come before these. */
  readonly parts: number;
  readonly entries: readonly Entry[];
  readonly proposal?: Proposal;
  /** The records that an approval has created, by the ids that stood in for them. */
  readonly created?: Readonly<Record<string, string>>;
}

export type SetRecord = ImmutableRecord<SetState>;

export const ENTRIES_IN_A_PART = 500;

export const SET_MODEL = defineFrameworkModel({
  name: 'immChangeSet',
  accessControlRules: ['0'],
  columns: {
    setId: { type: 'id', unique: true },
    status: 'string',
    records: { type: 'id', array: true, path: 'proposal.records' },
  },
});

export const PART_MODEL = defineFrameworkModel({
  name: 'immChangeSetPart',
  accessControlRules: ['0'],
  columns: { setId: { type: 'id', index: false }, part: { type: 'int', index: false } },
  indexes: [{ columns: ['setId', 'part'] }],
});
