import type { Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ConfigurationError, Runtime, type PlainObject } from 'nestjs-immutable/core';
import { ImmutableStorage, ModelRegistry } from 'nestjs-immutable/model';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { importFile } from '../import-file.js';
import { UsageError } from './arguments.js';

export interface LoadedApp {
  runtime: Runtime;
  storage: ImmutableStorage;
  models: ModelRegistry;
  /** Runs the lifecycle hooks, so that binds and services are there. It changes no table, runs no task and does not listen. */
  start(): Promise<void>;
  close(): Promise<void>;
  /** Throws unless the application imports the module that provides it. */
  provided<T>(token: object | symbol, moduleName: string): T;
}

function rootModule(file: string, exports: PlainObject, name: string | undefined): unknown {
  const all = { ...(exports.default as object), ...exports } as PlainObject;
  const found = name ? all[name] : (all.AppModule ?? exports.default);
  if (found) return found;
  const names = Object.keys(exports).join(', ') || 'none';
  throw new UsageError(
    `${file} has no export "${name ?? 'AppModule'}". Name one with --export. It has: ${names}`,
  );
}

/** Builds the providers and runs no lifecycle hook, so nothing listens and no service starts. */
export async function loadApp(file: string, exportName?: string): Promise<LoadedApp> {
  if (!existsSync(file)) throw new UsageError(`${file} does not exist. Build the app first.`);
  const module = await rootModule(file, await importFile(resolve(file)), exportName);
  const app = await NestFactory.create(module as Type, { logger: false, abortOnError: false });
  const provided: LoadedApp['provided'] = (token, moduleName) => {
    try {
      return app.get(token as symbol);
    } catch (cause) {
      throw new ConfigurationError(
        `The module in ${file} does not import ${moduleName}, or does so from another copy of the package.`,
        { cause },
      );
    }
  };
  const storage = provided<ImmutableStorage>(ImmutableStorage, 'ImmutableAppModule');
  const runtime = app.get(Runtime);
  return {
    provided,
    storage,
    runtime,
    models: app.get(ModelRegistry),
    async start() {
      runtime.isCommand = true;
      await app.init();
    },
    close: () => (runtime.started ? app.close() : storage.close()),
  };
}
