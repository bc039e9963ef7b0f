import {
  checkOptions,
  ConfigurationError,
  isPlainObject,
  type CacheClient,
  type OptionKinds,
} from 'nestjs-immutable/core';
import type { DatabaseSource, Timeouts } from '#database';
import type { OpenSearchOptions } from './store/opensearch-index.js';

export interface StorageOptions {
  /** One database, or a map of them by model name with a `default`. By default a file in `data/`. */
  database?: DatabaseSource | Readonly<Record<string, DatabaseSource>>;
  /**
   * False changes no table, and only checks that the schema fits. So does `NO_SYNC=1`. `exclusive`
   * says that no older instance is running, so that existing columns may change.
   */
  sync?: boolean | 'exclusive';
  revisionCache?: {
    /** The memory that it may take. Default 32 MiB; 0 switches it off. */
    maxBytes?: number;
    /** Whether `redis`, if there is one, holds revisions too. Default true. */
    redis?: boolean;
  };
  /** How many operations may wait for one database before the next gets a 503. Default 5,000. */
  maxPending?: number;
  /** Seconds after which a wait is a 503. Off unless set. Sync and maintenance have none. */
  timeouts?: Timeouts;
  /** For models whose `searchEngine` is `opensearch`. */
  opensearch?: OpenSearchOptions;
}

export const STORAGE_OPTIONS: OptionKinds<StorageOptions> = {
  database: ['string', 'object'],
  sync: ['boolean', 'string'],
  revisionCache: 'object',
  maxPending: 'number',
  timeouts: 'object',
  opensearch: 'object',
};

export interface StorageSettings extends StorageOptions {
  sharedCache?: CacheClient;
}

const DEFAULT_DATABASE = 'sqlite:data/immutable.sqlite';

export function isSwitchedOn(variable: string): boolean {
  return !/^(?:|0|false|no)$/i.test(process.env[variable] ?? '');
}

/** The sources by model name, with a `default`. */
export function sourcesOf({
  database = DEFAULT_DATABASE,
  revisionCache = {},
  timeouts = {},
  opensearch,
  sync,
}: StorageOptions): Record<string, DatabaseSource> {
  if (typeof sync === 'string' && sync !== 'exclusive')
    throw new ConfigurationError('Option "sync" must be of type boolean, or "exclusive".');
  checkOptions('revisionCache', revisionCache, { maxBytes: 'number', redis: 'boolean' });
  for (const [name, seconds] of Object.entries(timeouts)) {
    if (seconds === undefined || (typeof seconds === 'number' && seconds > 0)) continue;
    throw new ConfigurationError(
      `Option "${name}" of timeouts must be above 0 seconds, as a number and not as text. Leave it out for no limit.`,
    );
  }
  checkOptions('timeouts', timeouts, { statement: 'number', transaction: 'number' });
  if (opensearch)
    checkOptions('opensearch', opensearch, {
      client: 'object',
      prefix: 'string',
      refresh: 'boolean',
    });
  if (!isPlainObject(database) || ('type' in database && !('default' in database)))
    return { default: database as DatabaseSource };
  if (database.default) return database as Record<string, DatabaseSource>;
  throw new ConfigurationError(
    'Option "database" needs a "type" as TypeORM options, or a "default" as a map.',
  );
}
