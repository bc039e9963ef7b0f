import type { ModelAction } from 'nestjs-immutable/access';
import type { PlainObject, Session } from 'nestjs-immutable/core';
import type { AggregateQuery } from '../filter/aggregate-plan.js';
import type { Capture } from '../filter/capture.js';
import type { Reach } from '../filter/model-access.js';
import type { Totals } from './aggregate-types.js';
import type { Query, QueryArgs } from '../filter/query-types.js';
import type { Changes, Checkpoint, Verification, VerifyOptions } from './history-types.js';
import type { Cut } from '../store/revision-redactor.js';
import type { ScannedRevision } from '../store/revision-scan.js';
import type { Importer, ImportOptions } from './import-types.js';
import type { Redaction, RedactOptions } from './redaction-types.js';
import type { ImmutableRecord, PlainRecord } from './record.js';
import type { CreateOptions, ManyQuery, ReviseAction, ReviseArgs } from './write-args.js';

/** One relation of one record. */
export interface RelationOperations {
  query(query: Query): Promise<unknown>;
  create(options: CreateOptions): Promise<ImmutableRecord>;
  link(otherId: string): Promise<void>;
  unlink(otherId: string): Promise<void>;
}

export interface ForeseenArgs extends Pick<
  ReviseArgs,
  'data' | 'merge' | 'fromClient' | 'session'
> {
  /** Absent for a record that is yet to be created. */
  id?: string;
  /** What the record will hold by then. */
  assumed: PlainObject;
  /** Whether what it points at has to exist now. */
  references: boolean;
}

export interface Foreseen {
  /** The data after the transforms. */
  supplied: PlainObject;
  /** Its top-level names that have yet to go through them, since stored hidden values belong in them. */
  unsettled: string[];
  whole: PlainObject;
}

/** What a model does beside its registry methods. Nothing hooks into these. */
export interface ModelOperations {
  /** The data as a create would store it. Throws `ValidationError`. */
  validate(data: unknown, session: Session): Promise<PlainObject>;
  /** Creates a record under an id from elsewhere, past rules and hooks. The model must be marked as adopted. */
  adopt(id: string, createTime: string, data: object, session: Session): Promise<ImmutableRecord>;
  /** Throws unless the current session could update the record now. */
  requirePossible(
    args: Pick<ReviseArgs, 'id' | 'allow' | 'force' | 'parentId' | 'unlessLatest' | 'whileDeleted'>,
  ): Promise<void>;
  /** Throws unless the rules give the current session this action on the record. */
  requireRule(action: ModelAction, id: string, reach?: Reach): Promise<void>;
  /** Throws unless the update is allowed and its merged whole valid. Gives the original id. */
  rehearse(args: ReviseArgs): Promise<string>;
  /** Checks a write's permission and its supplied values, and runs no hook. Missing values may yet come. */
  foresee(action: 'create' | ReviseAction, args: ForeseenArgs): Promise<Foreseen>;
  /** The data as validation leaves it, whether or not it is valid. */
  withDefaults(data: PlainObject): Promise<PlainObject>;
  /** Old data as a revert would write it: what is undeclared stays, and what a client cannot see or write. */
  restorable(target: PlainObject, latest: ImmutableRecord, fromClient: boolean): PlainObject;
  /** What a query finds with no rule, hook or view in its way. */
  asStored(query: Omit<QueryArgs, 'session'>): AsyncIterable<ImmutableRecord>;
  /** `list` runs a query with the capture. By default that is the model's own. */
  aggregate(
    query: AggregateQuery,
    list?: (args: Query & { capture: Capture }) => Promise<unknown>,
  ): Promise<Totals>;
  reviseMany(
    action: 'update' | 'delete',
    query: ManyQuery,
    patch?: unknown,
  ): Promise<ImmutableRecord[]>;
  relation(record: ImmutableRecord, name: string, allow?: boolean): RelationOperations;
  changes(session: Session, after: string | undefined): Changes;
  /** A patch of an earlier version of the model, in today's shape. */
  upgradePatch(recordId: string, patch: PlainObject, version: number): Promise<PlainObject>;
  redact(options: RedactOptions): Promise<Redaction>;
  /** Redacts these records of a model that holds copies of another's values. */
  redactCopies(originalIds: readonly string[], cut: Cut, reason: string): Promise<void>;
  /** What today's validators have against a live record. */
  refusalOf(row: ScannedRevision): Promise<string | undefined>;
  /** Every revision up to an instant, in the order written and past the rules. Each says if it is current now. */
  allRevisions(asOf?: string): AsyncIterable<PlainRecord<PlainObject>>;
  importer(options: ImportOptions, session: Session): Importer;
  verify(options: VerifyOptions): Promise<Verification>;
  checkpoint(onProgress: VerifyOptions['onProgress']): Promise<Checkpoint>;
}
