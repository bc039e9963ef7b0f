import { Logger, Module, type DynamicModule, type Provider } from '@nestjs/common';
import { AccessControl } from 'nestjs-immutable/access';
import { RouteRunner, RouteSettings } from 'nestjs-immutable/controller';
import {
  CORE_OPTIONS,
  ImmutableCoreModule,
  pick,
  RedisCacheClient,
  RequestSessions,
  Runtime,
  type AsyncOptions,
  type PlainObject,
} from 'nestjs-immutable/core';
import { addHttpNamespace } from 'nestjs-immutable/http';
import {
  ImmutableStorage,
  isSwitchedOn,
  ModelRegistry,
  storageProviders,
  type StorageSettings,
} from 'nestjs-immutable/model';
import { APP_OPTIONS, checkAppOptions, type AppOptions } from './app-options.js';
import { enforceRules } from './enforce-rules.js';

const STORAGE_SETTINGS = Symbol('immutable storage settings');

@Module({})
class ImmutableOptionsModule {}

function storageSettings(options: AppOptions, runtime: Runtime): StorageSettings {
  if (!options.redis) return options;
  const sharedCache = new RedisCacheClient(options.redis);
  runtime.defaultCache = sharedCache;
  runtime.hooks.close.push(() => sharedCache.close());
  return { ...options, sharedCache };
}

function accessControl({ accessRules = [] }: AppOptions): AccessControl {
  const access = new AccessControl();
  access.setRules(accessRules);
  return access;
}

function wire(
  options: AppOptions,
  runtime: Runtime,
  access: AccessControl,
  sessions: RequestSessions,
  models: ModelRegistry,
  storage: ImmutableStorage,
): true {
  addHttpNamespace(runtime, options.http);
  enforceRules(access, runtime, sessions, models);
  if (!isSwitchedOn('START_TEST_ONLY')) return true;
  // Every definition has been checked by now, and no service or task has begun.
  runtime.hooks.start.unshift(async () => {
    await storage.close();
    new Logger('Immutable').log('START_TEST_ONLY is set: the schema is in sync, so exiting.');
    process.exit(0);
  });
  return true;
}

const PROVIDERS: Provider[] = [
  { provide: AccessControl, inject: [APP_OPTIONS], useFactory: accessControl },
  { provide: STORAGE_SETTINGS, inject: [APP_OPTIONS, Runtime], useFactory: storageSettings },
  ...storageProviders(STORAGE_SETTINGS),
  {
    provide: RouteSettings,
    inject: [APP_OPTIONS],
    useFactory: (options: AppOptions) => new RouteSettings(options),
  },
  RouteRunner,
  {
    provide: Symbol('immutable wiring'),
    inject: [APP_OPTIONS, Runtime, AccessControl, RequestSessions, ModelRegistry, ImmutableStorage],
    useFactory: wire,
  },
];

/** Wires the registry, the rules, the database and the routes. Import it once, in the root module. */
@Module({})
export class ImmutableAppModule {
  static forRoot(options: AppOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: AsyncOptions<AppOptions>): DynamicModule {
    const checked = async (...dependencies: unknown[]): Promise<AppOptions> =>
      checkAppOptions(await useFactory(...dependencies));
    const optionsModule: DynamicModule = {
      module: ImmutableOptionsModule,
      global: true,
      imports,
      providers: [{ provide: APP_OPTIONS, inject, useFactory: checked }],
      exports: [APP_OPTIONS],
    };
    const core = ImmutableCoreModule.forRootAsync({
      inject: [APP_OPTIONS],
      useFactory: (options: PlainObject) => pick(options, Object.keys(CORE_OPTIONS)),
    });
    return {
      module: ImmutableAppModule,
      global: true,
      imports: [optionsModule, core],
      providers: PROVIDERS,
      exports: [AccessControl, ModelRegistry, ImmutableStorage, RouteRunner],
    };
  }
}
