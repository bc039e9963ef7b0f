import { invalid } from 'nestjs-immutable/core';
import type { DatabaseError } from 'pg';
import {
  ConnectionLostError,
  DeadlockError,
  DuplicateKeyError,
  TableLimitError,
  UnavailableError,
} from '../../errors.js';

/** A failed statement spoils the rest of its transaction, even if the caller catches the error. */
export class SpoiledTransactionError extends Error {
  constructor() {
    super(
      'The transaction is rolled back, because one of its statements failed. ' +
        'To go on after such an error on PostgreSQL, catch it around a nested ai.transaction.',
    );
  }
}

const DUPLICATE = '23505';
const SPOILED = '25P02';
const LOCK_TIMEOUT = '55P03';
const TOO_MANY_COLUMNS = '54011';
/** A serialization failure, which includes a replica's conflict with recovery, and a deadlock. */
const COLLISIONS = /^(?:40001|40P01)$/;
const OUT_OF_RANGE = /^(?:22001|22003)$/;
/** A broken connection or pooler, a shutdown, a primary turned read-only, a session that timed out. */
const UNUSABLE = /^(?:08|57P|25006|25P03|25P04)/;
/** A full disk and other shortages, a failing disk, a cancelled statement. */
const UNAVAILABLE = /^(?:53|58|57014)/;

/** Only the server's own errors have one. */
export const isFromServer = (error: Error): error is DatabaseError => 'severity' in error;

export function translatePostgresError(error: Error): Error {
  if (!isFromServer(error)) return new ConnectionLostError(error);
  const { code = '', constraint = '', column = '', message, severity } = error;
  // These repeat a row's values, and errors get logged.
  Object.assign(error, { detail: undefined, where: undefined });
  // Two sessions that create one table collide in the catalogue, which says nothing about records.
  if (code === DUPLICATE && error.schema !== 'pg_catalog') return new DuplicateKeyError(constraint);
  if (code === SPOILED) return new SpoiledTransactionError();
  if (UNUSABLE.test(code) || severity === 'FATAL' || severity === 'PANIC')
    return new ConnectionLostError(error);
  if (COLLISIONS.test(code)) return new DeadlockError();
  if (code === LOCK_TIMEOUT) return new UnavailableError('The record is locked', error);
  if (UNAVAILABLE.test(code)) return new UnavailableError(undefined, error);
  if (OUT_OF_RANGE.test(code)) return invalid(column, 'does not fit its column');
  if (code === TOO_MANY_COLUMNS)
    return new TableLimitError(`a limit of PostgreSQL: ${message}`, error);
  return error;
}
