import { ConfigurationError, isObject, isPlainObject } from 'nestjs-immutable/core';
import { DataSource, type DataSourceOptions } from 'typeorm';
import type { Driver } from '../driver.js';
import { mysqlDriver } from './mysql/driver.js';
import { sqliteDriver } from './sqlite/driver.js';

/** A `mysql://` URL, `sqlite:<file>`, `sqlite::memory:`, TypeORM options, or a `DataSource`. */
export type DatabaseSource = string | DataSourceOptions | DataSource;

const FORMS = 'a mysql:// URL, sqlite:<file>, sqlite::memory:, TypeORM options or a DataSource';

function isDataSource(source: unknown): source is DataSource {
  return isObject(source) && !isPlainObject(source) && 'createQueryRunner' in source;
}

function optionsOf(source: string | DataSourceOptions): DataSourceOptions {
  if (typeof source !== 'string') return source;
  if (/^sqlite:./.test(source)) {
    return { type: 'better-sqlite3', database: source.replace(/^sqlite:(\/\/)?/, '') };
  }
  // The text is not repeated in the error, because it may hold a password.
  const url = /^(?:mysql|mariadb):\/\//.test(source) && URL.canParse(source) && new URL(source);
  if (!url) throw new ConfigurationError(`Option "database" must be ${FORMS}.`);
  // mysql2 reads the URL itself, so that parameters such as ssl and connectionLimit apply.
  const database = decodeURIComponent(url.pathname.slice(1));
  return { type: 'mysql', database, trace: false, extra: { uri: source } };
}

/** Connects. `close` leaves a data source that the app handed in open. */
export async function openDriver(
  source: DatabaseSource,
): Promise<{ driver: Driver; close: () => Promise<void> }> {
  const shared = isDataSource(source);
  const { type } = shared ? source.options : (optionsOf(source) ?? {});
  if (type !== 'mysql' && type !== 'mariadb' && type !== 'better-sqlite3') {
    throw new ConfigurationError(
      `Option "database" must be ${FORMS}, of type mysql, mariadb or better-sqlite3.`,
    );
  }
  if (shared && type === 'better-sqlite3') {
    throw new ConfigurationError(
      'Option "database" cannot share a SQLite DataSource: it has one connection, so your statements ' +
        "would land in the framework's transactions. Pass its options or sqlite:<file> instead.",
    );
  }
  const dataSource = shared ? source : new DataSource(optionsOf(source));
  const close = async (): Promise<void> => {
    if (!shared && dataSource.isInitialized) await dataSource.destroy();
  };
  try {
    if (!dataSource.isInitialized) await dataSource.initialize();
    const open = type === 'better-sqlite3' ? sqliteDriver : mysqlDriver;
    return { driver: await open(dataSource), close };
  } catch (cause) {
    await close();
    if (cause instanceof ConfigurationError) throw cause;
    const { message, code } = cause as NodeJS.ErrnoException;
    throw new ConfigurationError(`Option "database" cannot be opened: ${message || code}`, {
      cause,
    });
  }
}
