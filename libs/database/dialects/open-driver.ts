import { ConfigurationError, isObject, isPlainObject } from 'nestjs-immutable/core';
import { DataSource, type DataSourceOptions } from 'typeorm';
import type { Driver } from '../driver.js';
import { UnavailableError } from '../errors.js';
import { messageOf } from '../outage-log.js';
import type { Engine } from './common/engine.js';
import { mysql } from './mysql/engine.js';
import { postgres } from './postgres/engine.js';
import { sqlite } from './sqlite/engine.js';

/** A `postgres://` or `mysql://` URL, `sqlite:<file>`, `sqlite::memory:`, TypeORM options, or a `DataSource`. */
export type DatabaseSource = string | DataSourceOptions | DataSource;

const ENGINES = [postgres, mysql, sqlite];
const FORMS =
  'a postgres:// or mysql:// URL, sqlite:<file>, sqlite::memory:, TypeORM options or a DataSource';

function isDataSource(source: unknown): source is DataSource {
  return isObject(source) && !isPlainObject(source) && 'createQueryRunner' in source;
}

// The source is not repeated in an error, because it may hold a password.
function refuse(detail = ''): never {
  throw new ConfigurationError(`Option "database" must be ${FORMS}${detail}.`);
}

function engineFor(options: DataSourceOptions | undefined): Engine {
  const types = ENGINES.flatMap((engine) => engine.types).join(', ');
  return (
    ENGINES.find((engine) => engine.types.includes(String(options?.type))) ??
    refuse(`, of one of the types ${types}`)
  );
}

async function openShared(dataSource: DataSource): Promise<Driver> {
  const engine = engineFor(dataSource.options);
  if (engine === sqlite) {
    throw new ConfigurationError(
      'Option "database" cannot share a SQLite DataSource: it has one connection, so your statements ' +
        "would land in the framework's transactions. Pass its options or sqlite:<file> instead.",
    );
  }
  if (!dataSource.isInitialized) await dataSource.initialize();
  return engine.open(dataSource, true);
}

async function openOwn(options: DataSourceOptions): Promise<Driver> {
  const engine = engineFor(options);
  let failure: unknown;
  for (const candidate of await engine.candidates(options)) {
    const dataSource = new DataSource(candidate);
    try {
      return await engine.open(await dataSource.initialize(), false);
    } catch (error) {
      failure = error;
      if (dataSource.isInitialized) await dataSource.destroy();
    }
  }
  throw failure;
}

export async function openDriver(source: DatabaseSource): Promise<Driver> {
  try {
    if (isDataSource(source)) return await openShared(source);
    if (typeof source !== 'string') return await openOwn(source);
    return await openOwn(
      ENGINES.find(({ schemes }) => schemes.test(source))?.optionsOf(source) ?? refuse(),
    );
  } catch (error) {
    if (error instanceof ConfigurationError) throw error;
    const cause = error instanceof UnavailableError ? (error.cause ?? error) : error;
    throw new ConfigurationError(`Option "database" cannot be opened: ${messageOf(cause)}`, {
      cause,
    });
  }
}
