import {
  Module,
  type DynamicModule,
  type ForwardReference,
  type INestApplication,
  type ModuleMetadata,
} from '@nestjs/common';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { ImmutableAppModule, type AppOptions } from 'nestjs-immutable';
import { checkOptions } from 'nestjs-immutable/core';
import { TestApp } from './test-app.js';

export interface TestAppSetup extends Omit<ModuleMetadata, 'exports'> {
  /** Laid over those of the app's own `forRoot`, if an import has one. */
  options?: AppOptions;
  /** For `overrideProvider` and the like. */
  override?: (builder: TestingModuleBuilder) => unknown;
  /** Runs before the application initializes. */
  configure?: (app: INestApplication) => unknown;
}

/** `ImmutableAppModule` looks for this token. */
const OVERRIDES = Symbol.for('nestjs-immutable/test-overrides');

/** Every option that leads to a store outside the process. */
const ISOLATED: AppOptions = {
  database: 'sqlite::memory:',
  sync: true,
  redis: undefined,
  cacheClient: undefined,
  logClient: undefined,
  opensearch: undefined,
};

@Module({})
class ImmutableTestingModule {}

async function hasAppModule(imports: unknown[] = [], seen = new Set<unknown>()): Promise<boolean> {
  for (const entry of imports) {
    if (!entry || seen.has(entry)) continue;
    seen.add(entry);
    const found: unknown = await ((entry as ForwardReference).forwardRef?.() ?? entry);
    const { module = found, imports: added = [] } = found as Partial<DynamicModule>;
    const declared = (Reflect.getMetadata('imports', module as object) ?? []) as unknown[];
    if (module === ImmutableAppModule) return true;
    if (await hasAppModule([...declared, ...added], seen)) return true;
  }
  return false;
}

/** Starts an application on a new in-memory SQLite database. Close it after the test. */
export async function createTestApp(setup: TestAppSetup = {}): Promise<TestApp> {
  checkOptions('createTestApp', setup, {
    imports: 'array',
    providers: 'array',
    controllers: 'array',
    options: 'object',
    override: 'function',
    configure: 'function',
  });
  const { options, override, configure, imports = [], ...metadata } = setup;
  const overrides: DynamicModule = {
    module: ImmutableTestingModule,
    global: true,
    providers: [{ provide: OVERRIDES, useValue: { ...ISOLATED, ...options } }],
    exports: [OVERRIDES],
  };
  const root = (await hasAppModule(imports)) ? [] : [ImmutableAppModule.forRoot()];
  const builder = Test.createTestingModule({
    ...metadata,
    imports: [overrides, ...root, ...imports],
  });
  await override?.(builder);
  const nest = (await builder.compile()).createNestApplication({ forceCloseConnections: true });
  await configure?.(nest);
  return new TestApp(await nest.init());
}
