import {
  Inject,
  Logger,
  Module,
  type DynamicModule,
  type NestModule,
  type Provider,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { AccessControl } from 'nestjs-immutable/access';
import { RouteAccess, RouteRunner, RouteSettings } from 'nestjs-immutable/controller';
import {
  ConfigurationError,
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
import { APP_OPTIONS, checkAppOptions, TEST_OVERRIDES, type AppOptions } from './app-options.js';
import type { AppDirectory } from './conventions/app-directory.js';
import { loadDirectories } from './conventions/conventions.module.js';
import { enforceRules } from './enforce-rules.js';
import { ImmutableHealth } from './health.js';
import { MOUNTS, mountsOf, type Mount } from './middleware.js';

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
  RouteAccess,
  RouteRunner,
  ImmutableHealth,
  {
    provide: Symbol('immutable wiring'),
    inject: [APP_OPTIONS, Runtime, AccessControl, RequestSessions, ModelRegistry, ImmutableStorage],
    useFactory: wire,
  },
];

/** Wires the registry, the rules, the database and the routes. Import it once, in the root module. */
@Module({})
export class ImmutableAppModule implements NestModule {
  private readonly mounts: Mount[];

  /** @internal */
  constructor(
    @Inject(APP_OPTIONS) { use }: AppOptions,
    private readonly adapterHost: HttpAdapterHost,
    private readonly modules: ModulesContainer,
  ) {
    this.mounts = mountsOf('ImmutableAppModule', use);
  }

  static forRoot(options: AppOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: AsyncOptions<AppOptions>): DynamicModule {
    if (typeof useFactory !== 'function') {
      throw new ConfigurationError('Option "useFactory" of forRootAsync must be a function.');
    }
    const checked = async (
      overrides?: AppOptions,
      ...dependencies: unknown[]
    ): Promise<AppOptions> =>
      checkAppOptions({ ...checkAppOptions(await useFactory(...dependencies)), ...overrides });
    const tokens = [{ token: TEST_OVERRIDES, optional: true }, ...(inject ?? [])];
    const optionsModule: DynamicModule = {
      module: ImmutableOptionsModule,
      global: true,
      imports,
      providers: [{ provide: APP_OPTIONS, inject: tokens, useFactory: checked }],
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
      exports: [
        RouteSettings,
        AccessControl,
        ModelRegistry,
        ImmutableHealth,
        ImmutableStorage,
        RouteAccess,
        RouteRunner,
      ],
    };
  }

  /** Models, routes and services from files. A later entry extends or overrides an earlier one. */
  static fromDirectories(
    directories: readonly (string | URL | AppDirectory)[],
    { imports }: Pick<DynamicModule, 'imports'> = {},
  ): Promise<DynamicModule> {
    const loading = loadDirectories(directories, imports);
    // Nest awaits it later. Until then a failure would end the process as an unhandled rejection.
    loading.catch(() => undefined);
    return loading;
  }

  /** Nest calls this after it has added the body parsers, and before any route. @internal */
  configure(): void {
    const ofDirectories = [...this.modules.values()].flatMap(
      ({ providers }) => (providers.get(MOUNTS)?.instance ?? []) as Mount[],
    );
    for (const { path, handlers } of [...ofDirectories, ...this.mounts]) {
      this.adapterHost.httpAdapter.use(path, ...handlers);
    }
  }
}
