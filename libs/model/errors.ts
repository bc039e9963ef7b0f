import { AccessDeniedError, HttpError } from 'nestjs-immutable/core';
import type { ImmutableRecord } from './record.js';

export class NotFoundError extends HttpError {
  constructor(modelName: string) {
    super(404, `No such ${modelName}`);
  }
}

/** The revision is no longer the latest, a unique value is taken, or two transactions collided. */
export class ConflictError extends HttpError {
  /** The record's latest revision, when there is a newer one that the session may read. */
  readonly current?: ImmutableRecord;

  /** The unique columns whose value is taken. */
  readonly columns?: readonly string[];

  constructor(message: string, data?: { current?: ImmutableRecord; columns?: readonly string[] }) {
    super(409, message, data);
    this.current = data?.current;
    this.columns = data?.columns;
  }
}

/** A conflict with a newer revision, whose id the controller needs even where a client may not. */
export class StaleRevisionError extends ConflictError {
  constructor(
    modelName: string,
    readonly latestId: string,
    current?: ImmutableRecord,
  ) {
    super(`This ${modelName} has a newer revision`, current && { current });
  }
}

/** For data that comes along with other data: what the session may not see is left out. */
export function unlessDenied<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof AccessDeniedError) return undefined;
    throw error;
  });
}

/** The database is unreachable or overloaded. Trying again later may work. */
export class UnavailableError extends HttpError {
  constructor(message = 'The database is unavailable', cause?: unknown) {
    super(503, message, undefined, { cause });
    this.headers['Retry-After'] = '1';
  }
}
