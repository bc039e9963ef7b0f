import { Module, type DynamicModule, type InjectionToken, type Provider } from '@nestjs/common';
import { addNamespace, lookupNamespace, Runtime } from 'nestjs-immutable/core';
import { definitionOf, type ModelRef } from './definition/classes/decorators.js';
import { ImmutableStorage } from './immutable-storage.js';
import { ModelRegistry } from './model-registry.js';
import type { TransactionFunction } from './record/model-types.js';
import { Model } from './record/model.js';
import type { StorageSettings } from './storage-options.js';

function createStorage(
  runtime: Runtime,
  models: ModelRegistry,
  settings: StorageSettings,
): ImmutableStorage {
  const storage = new ImmutableStorage(runtime, models, settings);
  runtime.hooks.prepare.push(() => storage.start());
  runtime.hooks.close.push(() => storage.close());
  addNamespace(runtime, 'model', (_ai, source) =>
    lookupNamespace<ModelRef>((key) => new Model(() => models.get(key), source)),
  );
  addNamespace(
    runtime,
    'transaction',
    (ai): TransactionFunction =>
      async (work, { model } = {}) => {
        const { database } = model ? models.get(model).store : storage.primary;
        return ai.run(() => database.transaction(work));
      },
  );
  return storage;
}

/** What `ImmutableAppModule` provides for models. `settings` is the token of `StorageSettings`. */
export function storageProviders(settings: InjectionToken): Provider[] {
  return [
    ModelRegistry,
    {
      provide: ImmutableStorage,
      inject: [Runtime, ModelRegistry, settings],
      useFactory: createStorage,
    },
  ];
}

@Module({})
export class ImmutableModelModule {
  /** Registers models that have no routes. */
  static forFeature(models: readonly ModelRef[]): DynamicModule {
    const definitions = models.map(definitionOf);
    const register = (registry: ModelRegistry): unknown =>
      definitions.map((definition) => registry.register(definition).moduleName);
    return {
      module: ImmutableModelModule,
      providers: [
        { provide: Symbol('immutable models'), inject: [ModelRegistry], useFactory: register },
      ],
    };
  }
}
