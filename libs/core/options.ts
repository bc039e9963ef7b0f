import type { Ajv } from 'ajv';
import type { CacheClient } from './cache/cache-client.js';
import type { CacheRule } from './cache/cache-key.js';
import { checkMethods, checkOptions, type OptionKinds } from './check-options.js';
import type { Untyped } from './data/plain-data.js';
import type { LogClient } from './log/call-log.js';
import type { SessionResolver } from './request/request-sessions.js';
import type { Schema } from './schema/validator.js';

export type MethodFunction = (args: Untyped) => unknown;

export interface MethodMeta {
  /** `<moduleName>.<methodName>` */
  readonly signature: string;
  readonly moduleName: string;
  readonly methodName: string;
}

/** Set globally, per module or per method; the most specific wins. */
export interface ModuleOptions {
  /** Validates JSON Schemas in place of the built-in instance. */
  ajv?: Ajv;
  /** Lets a module, method or cache rule be defined again. Default false. */
  allowOverride?: boolean;
  /** Called for each new method. A function that it returns runs in place of the method. */
  automock?: (meta: MethodMeta, original: MethodFunction) => MethodFunction | undefined | void;
  cacheClient?: CacheClient;
  /** Hands each method a frozen copy of its args. Default false. */
  freeze?: boolean;
  /** Freezes module data. Default true. */
  freezeData?: boolean;
  /** Makes the facade the `this` of plain methods. Default true. */
  immutableAI?: boolean;
  logClient?: LogClient;
  /** Awaits promises nested in args and results. Default false. */
  resolve?: boolean;
  /** Property names whose values never appear in a log. */
  secrets?: readonly string[];
  /** Refuses a call without an args object or a session. Default true. */
  strictArgs?: boolean;
  /** Default true. */
  validateArgs?: boolean;
  /** Default true. */
  validateReturn?: boolean;
}

export interface MethodOptions extends ModuleOptions {
  cache?: boolean | CacheRule;
  schema?: { args?: Schema; return?: Schema };
}

export interface CoreOptions extends ModuleOptions {
  /** Gives each HTTP request its session, after the guards. By default `req.user` does. */
  session?: SessionResolver;
  /** Seconds that shutdown waits for detached work. Default 10. */
  shutdownTimeout?: number;
  /** False leaves the HTTP server as it is, which makes each of its requests slower. Default true. */
  tuneExpress?: boolean;
}

const MODULE_OPTIONS: OptionKinds<ModuleOptions> = {
  ajv: 'object',
  allowOverride: 'boolean',
  automock: 'function',
  cacheClient: 'object',
  freeze: 'boolean',
  freezeData: 'boolean',
  immutableAI: 'boolean',
  logClient: 'object',
  resolve: 'boolean',
  secrets: 'array',
  strictArgs: 'boolean',
  validateArgs: 'boolean',
  validateReturn: 'boolean',
};

export const CORE_OPTIONS: OptionKinds<CoreOptions> = {
  ...MODULE_OPTIONS,
  session: 'function',
  shutdownTimeout: 'number',
  tuneExpress: 'boolean',
};

const KINDS_BY_LEVEL = {
  core: CORE_OPTIONS,
  module: MODULE_OPTIONS,
  method: { ...MODULE_OPTIONS, cache: ['boolean', 'object'], schema: 'object' },
} satisfies Record<string, OptionKinds<ModuleOptions> & Record<string, unknown>>;

/** Checks `given` and lays it over the options of the level above. */
export function inheritOptions<T extends ModuleOptions>(
  owner: string,
  level: keyof typeof KINDS_BY_LEVEL,
  inherited: ModuleOptions,
  given: T,
): T {
  checkOptions<ModuleOptions>(owner, given, KINDS_BY_LEVEL[level]);
  checkMethods('ajv', given.ajv, ['compile']);
  checkMethods('cacheClient', given.cacheClient, ['get', 'set', 'setex']);
  checkMethods('logClient', given.logClient, ['log', 'error']);
  const defined = Object.entries(given).filter(([, value]) => value !== undefined);
  return { ...inherited, ...Object.fromEntries(defined) } as T;
}
