import type { PlainObject, Session } from 'nestjs-immutable/core';
import type { Query } from '../filter/query-types.js';
import type { Changes, Checkpoint, Verification, VerifyOptions } from './history-types.js';
import type { ImmutableRecord } from './record.js';
import type { CreateOptions, ReviseArgs } from './write-args.js';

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
    args: Pick<ReviseArgs, 'id' | 'allow' | 'force' | 'parentId' | 'unlessLatest'>,
  ): Promise<void>;
  /** Throws unless the update is allowed and its merged whole valid. Gives the original id. */
  rehearse(args: ReviseArgs): Promise<string>;
  relation(record: ImmutableRecord, name: string, allow?: boolean): RelationOperations;
  changes(session: Session, after: string | undefined): Changes;
  verify(options: VerifyOptions): Promise<Verification>;
  checkpoint(onProgress: VerifyOptions['onProgress']): Promise<Checkpoint>;
}
