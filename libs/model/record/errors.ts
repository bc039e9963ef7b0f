import { AccessDeniedError, HttpError } from 'nestjs-immutable/core';
import { ConflictError, UnavailableError } from '#database';
import type { ImmutableRecord } from './record.js';

export class NotFoundError extends HttpError {
  constructor(modelName: string) {
    super(404, `No such ${modelName}`);
  }
}

declare module '#database' {
  interface ConflictTypes {
    record: ImmutableRecord;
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

/** Names no record, since the session may not see it. */
export class StillReferencedError extends ConflictError {
  constructor(modelName: string) {
    super(`Other records still point at this ${modelName}`);
  }
}

/** An older release cannot change data in a shape that it does not know. */
export class NewerVersionError extends UnavailableError {
  constructor(what: string, version: number, known: number) {
    super(
      `${what} has version ${version}, and this instance knows up to ${known}. Try again, to reach a newer one`,
    );
  }
}

/** For data that comes along with other data: what the session may not see is left out. */
export function unlessDenied<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof AccessDeniedError) return undefined;
    throw error;
  });
}
