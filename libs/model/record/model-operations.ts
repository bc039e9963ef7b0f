import type { PlainObject, Session } from 'nestjs-immutable/core';
import type { AggregateQuery } from '../filter/aggregate-plan.js';
import type { Capture } from '../filter/capture.js';
import type { Totals } from './aggregate-types.js';
import type { Query } from '../filter/query-types.js';
import type { Changes, Checkpoint, Verification, VerifyOptions } from './history-types.js';
import type { Cut } from '../store/revision-redactor.js';
import type { ScannedRevision } from '../store/revision-scan.js';
import type { Importer, ImportOptions } from './import-types.js';
import type { Redaction, RedactOptions } from './redaction-types.js';
import type { ImmutableRecord, PlainRecord } from './record.js';
import type { CreateOptions, ManyQuery, ReviseArgs } from './write-args.js';

/** One relation of one record. */
export interface RelationOperations {
  query(query: Query): Promise<unknown>;
  create(options: CreateOptions): Promise<ImmutableRecord>;
  link(otherId: string): Promise<void>;
  unlink(otherId: string): Promise<void>;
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
  /** Throws unless the update is allowed and its merged whole valid. Gives the original id. */
  rehearse(args: ReviseArgs): Promise<string>;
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
