import { Module, Scope, type DynamicModule } from '@nestjs/common';
import { APP_INTERCEPTOR, DiscoveryModule, REQUEST } from '@nestjs/core';
import { optionsProvider, type AsyncOptions } from './async-options.js';
import { Explorer } from './decorators/explorer.js';
import { facadeWith, ImmutableAI, RequestAI } from './facade/immutable-ai.js';
import { ImmutableCore } from './immutable-core.js';
import { CORE_OPTIONS_TOKEN, Lifecycle } from './lifecycle.js';
import { inheritOptions, type CoreOptions } from './options.js';
import { scopeOf } from './request/request-scope.js';
import { RequestSessions } from './request/request-sessions.js';
import { Runtime } from './runtime.js';

function createCore(runtime: Runtime, given: CoreOptions): ImmutableCore {
  const { session, shutdownTimeout, tuneExpress, ...options } = inheritOptions(
    'forRoot',
    'core',
    {},
    given,
  );
  const core = new ImmutableCore(runtime, options);
  core.localNamespace('module', 'Module');
  core.localNamespace('service', 'Service');
  core.localNamespace('controller', 'Controller');
  return core;
}

function createRequestAI(runtime: Runtime, request: unknown): RequestAI {
  return facadeWith(runtime, () => {
    const session = scopeOf(request)?.session ?? runtime.context.requireSession('RequestAI');
    return runtime.context.frame?.watch?.observeThroughout(session) ?? session;
  });
}

/** The registry alone, with no database. `ImmutableAppModule` includes it. */
@Module({})
export class ImmutableCoreModule {
  static forRoot(options: CoreOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync(options: AsyncOptions<CoreOptions>): DynamicModule {
    return {
      module: ImmutableCoreModule,
      global: true,
      imports: [DiscoveryModule, ...(options.imports ?? [])],
      providers: [
        optionsProvider(CORE_OPTIONS_TOKEN, options),
        { provide: Runtime, useFactory: () => new Runtime() },
        { provide: ImmutableCore, inject: [Runtime, CORE_OPTIONS_TOKEN], useFactory: createCore },
        // Depends on the core so that the options are set before anything is defined.
        {
          provide: ImmutableAI,
          inject: [Runtime, ImmutableCore],
          useFactory: ({ ai }: Runtime) => ai,
        },
        {
          provide: RequestAI,
          scope: Scope.REQUEST,
          inject: [Runtime, REQUEST],
          useFactory: createRequestAI,
        },
        RequestSessions,
        { provide: APP_INTERCEPTOR, useExisting: RequestSessions },
        Explorer,
        Lifecycle,
      ],
      exports: [ImmutableCore, ImmutableAI, RequestAI, Runtime, RequestSessions],
    };
  }
}
