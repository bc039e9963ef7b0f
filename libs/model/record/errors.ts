import { AccessDeniedError, HttpError } from 'nestjs-immutable/core';
import { ConflictError } from '#database';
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

/** For data that comes along with other data: what the session may not see is left out. */
export function unlessDenied<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof AccessDeniedError) return undefined;
    throw error;
  });
}
