import type { QueryError } from 'mysql2';
import { invalid } from 'nestjs-immutable/core';
import {
  ConnectionLostError,
  DeadlockError,
  DuplicateKeyError,
  MissingIndexError,
  TableLimitError,
  UnavailableError,
} from '../../errors.js';

const DUPLICATE = 1062;
/** A deadlock or Galera certification failure, and a row changed since the snapshot. */
const COLLISIONS = [1213, 1020];
const OUT_OF_RANGE = [1264, 1406];
const LOCK_TIMEOUT = 1205;
const NO_SUCH_INDEX = 1176;
/** Shutting down, killed, not in a cluster, read-only, failed commit, out of prepared statements, idle too long. */
const UNUSABLE = [1053, 1927, 1317, 1047, 1290, 1836, 1180, 1461, 4031];
/** A file that cannot be written, a full disk, a failure of the engine, a full table. */
const NO_ROOM = [3, 1026, 1021, 1030, 1114];

const COLUMNS = "InnoDB's limit of 1,017 columns in a table";
const LIMITS: Record<number, string> = {
  1069: 'the limit of 64 indexes in a table. Each column has one, unless it says index: false',
  1070: 'the limit on the columns of one index: 32 in MariaDB and 16 in MySQL',
  1071: 'the limit of 3,072 bytes in one index',
  1117: COLUMNS,
  1118: 'the limit on the width of a row: 65,535 bytes, of which a string column takes 1,022, and about 8,000 in its page',
};

export function translateMysqlError(error: QueryError): Error {
  const { errno = 0, message } = error;
  // The index is the last word: 'name' in MariaDB, and 'table.name' in MySQL.
  if (errno === DUPLICATE) return new DuplicateKeyError(/(\w*)\W*$/.exec(message)![1]);
  if (errno === NO_SUCH_INDEX) return new MissingIndexError(message);
  if (COLLISIONS.includes(errno)) return new DeadlockError();
  if (errno === LOCK_TIMEOUT) return new UnavailableError('The record is locked', error);
  if (NO_ROOM.includes(errno)) return new UnavailableError(undefined, error);
  if (errno in LIMITS) return new TableLimitError(LIMITS[errno], error);
  if (/errno: 185\b/.test(message)) return new TableLimitError(COLUMNS, error);
  if (OUT_OF_RANGE.includes(errno)) {
    return invalid(/column '(\w+)'/.exec(message)?.[1] ?? '', 'does not fit its column');
  }
  const lost = error.fatal || errno < 0 || UNUSABLE.includes(errno) || !('sqlState' in error);
  return lost ? new ConnectionLostError(error) : error;
}
