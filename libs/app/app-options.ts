import type { AccessRule } from 'nestjs-immutable/access';
import { ROUTE_OPTIONS, type RouteOptions } from 'nestjs-immutable/controller';
import {
  checkOptions,
  CORE_OPTIONS,
  type CoreOptions,
  type OptionKinds,
  type RedisCacheClient,
} from 'nestjs-immutable/core';
import type { HttpClientOptions } from 'nestjs-immutable/http';
import { STORAGE_OPTIONS, type StorageOptions } from 'nestjs-immutable/model';

export interface AppOptions extends CoreOptions, StorageOptions, RouteOptions {
  accessRules?: readonly AccessRule[];
  /** A `redis://` URL or ioredis options. Method results and revisions are then cached there. */
  redis?: ConstructorParameters<typeof RedisCacheClient>[0];
  /** For `ai.http`. */
  http?: HttpClientOptions;
}

export const APP_OPTIONS = Symbol('immutable app options');

const KINDS: OptionKinds<AppOptions> = {
  ...CORE_OPTIONS,
  ...STORAGE_OPTIONS,
  ...ROUTE_OPTIONS,
  accessRules: 'array',
  redis: ['string', 'object'],
  http: 'object',
};

export function checkAppOptions(options: AppOptions): AppOptions {
  checkOptions('ImmutableAppModule', options, KINDS);
  return options;
}
