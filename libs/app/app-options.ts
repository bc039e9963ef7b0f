import type { AccessRule } from 'nestjs-immutable/access';
import { ROUTE_OPTIONS, type RouteOptions } from 'nestjs-immutable/controller';
import {
  checkOptions,
  ConfigurationError,
  CORE_OPTIONS,
  type CoreOptions,
  type OptionKinds,
  type RedisCacheClient,
} from 'nestjs-immutable/core';
import type { HttpClientOptions } from 'nestjs-immutable/http';
import { STORAGE_OPTIONS, type StorageOptions } from 'nestjs-immutable/model';
import type { MiddlewareEntry } from './middleware.js';
import { START_OPTIONS } from './start/start-options.js';

export interface AppOptions extends CoreOptions, StorageOptions, RouteOptions {
  accessRules?: readonly AccessRule[];
  /** A `redis://` URL or ioredis options. Method results and revisions are then cached there. */
  redis?: ConstructorParameters<typeof RedisCacheClient>[0];
  /** For `ai.http`. */
  http?: HttpClientOptions;
  /** Express middleware. It runs after body parsing, and after that of the app directories. */
  use?: readonly MiddlewareEntry[];
}

export const APP_OPTIONS = Symbol('immutable app options');
/** What `nestjs-immutable/testing` lays over the options. It knows this token by its name. */
export const TEST_OVERRIDES = Symbol.for('nestjs-immutable/test-overrides');

const KINDS: OptionKinds<AppOptions> = {
  ...CORE_OPTIONS,
  ...STORAGE_OPTIONS,
  ...ROUTE_OPTIONS,
  accessRules: 'array',
  redis: ['string', 'object'],
  http: 'object',
  use: 'array',
};

function refuseMisplaced(name: string): void {
  const place = name === 'dir' ? 'ImmutableAppModule.fromDirectories' : 'startApp';
  if (name === 'dir' || Object.hasOwn(START_OPTIONS, name)) {
    throw new ConfigurationError(`Option "${name}" belongs to ${place}, not to forRoot.`);
  }
}

export function checkAppOptions(options: AppOptions): AppOptions {
  Object.keys(options ?? {}).forEach(refuseMisplaced);
  checkOptions('ImmutableAppModule', options, KINDS);
  return options;
}
