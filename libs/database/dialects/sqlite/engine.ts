import { ConfigurationError, getPath } from 'nestjs-immutable/core';
import type { DataSourceOptions } from 'typeorm';
import type { Engine } from '../common/engine.js';
import { sqliteDriver } from './driver.js';

// In a variable, because the package has no types, and may not be installed.
const PACKAGE = 'better-sqlite3';

async function loadPackage(): Promise<unknown> {
  try {
    return ((await import(PACKAGE)) as { default: unknown }).default;
  } catch (cause) {
    throw new ConfigurationError(
      `SQLite needs the package ${PACKAGE}, which is missing: npm leaves it out when it cannot be built. ` +
        `Run "npm install ${PACKAGE}@12" to see why, or give option "database" the URL of a server.`,
      { cause },
    );
  }
}

export const sqlite: Engine = {
  schemes: /^sqlite:./,
  types: [PACKAGE],
  optionsOf: (url) => ({ type: PACKAGE, database: url.replace(/^sqlite:(\/\/)?/, '') }),
  candidates: async (options) => [
    {
      ...options,
      driver: getPath(options, 'driver') ?? (await loadPackage()),
    } as DataSourceOptions,
  ],
  open: sqliteDriver,
};
