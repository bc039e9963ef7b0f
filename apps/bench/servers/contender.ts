import type { DynamicModule, INestApplication } from '@nestjs/common';
import type { ExpressAdapter } from '@nestjs/platform-express';
import type { Contender } from '../options.js';

export interface ServerSettings {
  contender: Contender | 'catalogue';
  database: string;
  pool: number;
  records: number;
  /** Of each seeded record. This and the rest apply to `immutable` only. */
  revisions?: number;
  maxPending?: number;
  indexPast?: boolean;
  /** Takes sessions from the auth module instead of a header. */
  auth?: boolean;
}

/** What each contender's file exports. */
export interface ContenderFile {
  rootModule: (settings: ServerSettings) => DynamicModule | Promise<DynamicModule>;
  /** By default Nest's own. */
  adapter?: () => ExpressAdapter;
  /** Gives the ids of the records. */
  seed: (app: INestApplication, settings: ServerSettings) => string[] | Promise<string[]>;
}

/** A process loads only its own contender, so that its memory is its own. */
export function loadContender(contender: ServerSettings['contender']): Promise<ContenderFile> {
  return {
    immutable: () => import('./immutable.js'),
    catalogue: () => import('./catalogue.js'),
    handwritten: () => import('./handwritten.js'),
    tuned: () => import('./tuned.js'),
    crud: () => import('./crud.js'),
    empty: () => import('./empty.js'),
  }[contender]();
}

export function countingIds(records: number): string[] {
  return Array.from({ length: records }, (_, index) => String(index + 1));
}
