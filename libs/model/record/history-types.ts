import type { Untyped } from 'nestjs-immutable/core';
import type { Observable } from 'rxjs';
import type { ImmutableRecord } from './record.js';

export interface Change<Data = Untyped> {
  /** Pass it as `after` to go on from here. */
  cursor: string;
  /** The new revision's id. */
  id: string;
  originalId: string;
  isDeleted: boolean;
  /** Absent only from the deletion of a record that the session can no longer read. */
  record?: ImmutableRecord<Data>;
}

export interface ChangesOptions {
  /** A cursor, or `now`. By default the feed starts with the model's first revision. */
  after?: string;
}

/** Subscribe to it, or read it with `for await`, which fetches no faster than it is consumed. */
export type Changes<Data = Untyped> = Observable<Change<Data>> & AsyncIterable<Change<Data>>;

/** A summary of every revision up to some point. Keep it where the database's writers cannot. */
export interface Checkpoint {
  model: string;
  /** The last position that it covers. */
  through: number;
  revisions: number;
  digest: string;
  /** 2 if it digests a hash of each revision's data, and so survives a redaction. */
  format?: number;
  /** Ranges of positions that were empty, and that a transaction still under way may yet fill. */
  gaps: [number, number][];
}

export interface VerifyProblem {
  /** The bad revision. Absent when a checkpoint does not match. */
  id?: string;
  kind: 'hash' | 'chain' | 'columns' | 'current' | 'checkpoint' | 'upgrade' | 'schema';
  message: string;
}

export interface Verification {
  model: string;
  valid: boolean;
  revisions: number;
  /** The first 1,000. `onProblem` gets all. */
  problems: VerifyProblem[];
  problemCount: number;
  /** Adopted revisions whose id cannot be recomputed: the first 1,000 ids. They are no problems. */
  unverifiable: string[];
  unverifiableCount: number;
  /** Revisions that are what a logged redaction left of them: the first 1,000 ids. No problems either. */
  redacted: string[];
  redactedCount: number;
}

export interface VerifyOptions {
  /** Also proves that nothing which this covers was removed or rewritten. */
  checkpoint?: Checkpoint;
  /** Also reports each live record that today's validators refuse. */
  schema?: boolean;
  onProblem?: (problem: VerifyProblem) => void;
  onProgress?: (revisions: number) => void;
}
