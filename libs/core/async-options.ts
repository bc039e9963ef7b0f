import type { FactoryProvider, InjectionToken, ModuleMetadata, Provider } from '@nestjs/common';
import type { Untyped } from './data/plain-data.js';

/** What every `forRootAsync` takes. */
export interface AsyncOptions<T> {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  useFactory: (...dependencies: Untyped[]) => T | Promise<T>;
}

export function optionsProvider<T>(provide: InjectionToken, options: AsyncOptions<T>): Provider {
  return { provide, inject: options.inject, useFactory: options.useFactory };
}
