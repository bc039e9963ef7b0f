import { HttpError } from 'nestjs-immutable/core';
import type { IndexDesign } from './tables.js';

/** The model lib adds `record`, which this one does not know. */
export interface ConflictTypes {}

type CurrentRecord = ConflictTypes extends { record: infer R } ? R : never;

/** The revision is no longer the latest, a unique value is taken, or two transactions collided. */
export class ConflictError extends HttpError {
  /** The record's latest revision, when there is a newer one that the session may read. */
  readonly current?: CurrentRecord;

  /** The unique columns whose value is taken. */
  readonly columns?: readonly string[];

  constructor(message: string, data?: { current?: CurrentRecord; columns?: readonly string[] }) {
    super(409, message, data);
    this.current = data?.current;
    this.columns = data?.columns;
  }
}

/** The database is unreachable or overloaded. Trying again later may work. */
export class UnavailableError extends HttpError {
  constructor(message = 'The database is unavailable', cause?: unknown) {
    super(503, message, undefined, { cause });
    this.headers['Retry-After'] = '1';
  }
}

export class DuplicateKeyError extends Error {
  /** A database names the index, or else its columns. */
  constructor(private readonly key: string | readonly string[]) {
    super(`Duplicate value in ${String(key)}`);
  }

  isIn({ name, columns }: IndexDesign): boolean {
    const { key } = this;
    return typeof key === 'string'
      ? key === name
      : key.join().toLowerCase() === columns.join().toLowerCase();
  }
}

export class MissingIndexError extends Error {}

/** The database rolled the transaction back to settle a deadlock or a cluster conflict. */
export class DeadlockError extends ConflictError {
  constructor() {
    super('This change collided with another. Try again');
  }
}

/** The connection broke, so whether its last statement took effect is unknown. */
export class ConnectionLostError extends UnavailableError {
  constructor(cause: unknown) {
    super(undefined, cause);
  }
}

/** A wait ran out. What it waited for is never sent again. */
export class TimeoutError extends UnavailableError {
  constructor(message: string, cause: string) {
    super(message, new Error(cause));
  }
}

/** A table would have more columns or indexes, or wider ones, than the database allows. */
export class TableLimitError extends Error {
  /** `limit` completes "It exceeds …". */
  constructor(
    readonly limit: string,
    cause: unknown,
  ) {
    super(`A table exceeds ${limit}`, { cause });
  }
}

/** After these, a transaction is gone, and a further statement would commit by itself. */
export const endsTransaction = (error: unknown): error is Error =>
  error instanceof DeadlockError ||
  error instanceof ConnectionLostError ||
  error instanceof TimeoutError;
