import { checkOptions, ConfigurationError, isPlainObject, toArray } from 'nestjs-immutable/core';
import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mountsOf, type MiddlewareEntry, type Mount } from '../middleware.js';

type Location = string | URL;

/** One app module: where its files are, and its middleware. */
export interface AppDirectory {
  /** A folder that holds `app` and `services`, or those folders themselves. */
  dir?:
    Location | { app?: Location | readonly Location[]; services?: Location | readonly Location[] };
  use?: readonly MiddlewareEntry[];
}

export interface Roots {
  app: string[];
  services: string[];
  mounts: Mount[];
}

const OWNER = 'ImmutableAppModule.fromDirectories';

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() === true;
}

function requireFolder(location: Location): string {
  const text = String(location);
  const path = text.startsWith('file:') ? fileURLToPath(text) : resolve(text);
  if (isFolder(path)) return path;
  throw new ConfigurationError(`Option "dir" of ${OWNER} names ${path}, which is no folder.`);
}

function foldersOf(dir: AppDirectory['dir'] = {}): Omit<Roots, 'mounts'> {
  if (isPlainObject(dir)) {
    const kinds = ['string', 'object', 'array'] as const;
    checkOptions('"dir"', dir, { app: kinds, services: kinds });
    const folders = (given: unknown): string[] => toArray(given as Location).map(requireFolder);
    return { app: folders(dir.app), services: folders(dir.services) };
  }
  const base = requireFolder(dir as Location);
  const [app, services] = ['app', 'services'].map((name) => [join(base, name)].filter(isFolder));
  if (app.length + services.length > 0) return { app, services };
  throw new ConfigurationError(
    `Option "dir" of ${OWNER} names ${base}, which has no folder "app" or "services".`,
  );
}

export function rootsOf(entries: readonly (Location | AppDirectory)[]): Roots[] {
  if (!Array.isArray(entries)) throw new ConfigurationError(`${OWNER} takes an array.`);
  return entries.map((entry: unknown) => {
    const module = (isPlainObject(entry) ? entry : { dir: entry ?? null }) as AppDirectory;
    checkOptions(OWNER, module, { dir: ['string', 'object'], use: 'array' });
    return { ...foldersOf(module.dir), mounts: mountsOf(OWNER, module.use) };
  });
}
