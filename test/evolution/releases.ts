import { Logger } from '@nestjs/common';
import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { uncompressSync } from 'snappy';
import { startTestApp, type AppSetup, type TestApp } from '../support/app.js';
import { createDatabase, tablesOf, type Dialect, type TestDatabase } from '../support/databases.js';

export const OPEN_RULES = [
  '1',
  'erase:any:1',
  'update:any:1',
  'delete:any:1',
  'undelete:any:1',
  'read:deleted:any:1',
];

export interface Release extends TestApp {
  /** The model `pet`, as the system. */
  pets: any;
  storage: ImmutableStorage;
  /** A request to `/pet`, logged in. */
  send: (
    verb: string,
    path?: string,
    body?: object,
    headers?: Record<string, string>,
  ) => ReturnType<TestApp['call']>;
}

/** A new database for each test, on which releases of an app with the model `pet` start. */
export function useReleases(dialect: Dialect) {
  const open: TestApp[] = [];
  const releases = {
    database: undefined as unknown as TestDatabase,
    /** Takes a class, or a spec without its name. */
    async start(given: any, setup: AppSetup = {}, on?: TestDatabase): Promise<Release> {
      const model =
        typeof given === 'function'
          ? given
          : defineModel({ name: 'pet', accessControlRules: OPEN_RULES, ...given });
      const app = await startTestApp(on ?? releases.database, { routes: [model], ...setup });
      open.push(app);
      return {
        ...app,
        pets: app.ai.system().model.pet,
        storage: app.nest.get(ImmutableStorage),
        send: (verb, path = '', body, headers) =>
          app.call(`${verb} /pet${path}`, { as: 'ann', body, headers }),
      };
    },
    async stopAll() {
      for (const app of open.splice(0)) await app.close();
    },
    /** Every value in the database, as text, with compressed data unpacked. */
    async everything(): Promise<string> {
      const values: unknown[] = [];
      for (const table of (await tablesOf(releases.database)).filter(
        (name) => !/_search_pet_/.test(name),
      ))
        values.push(
          table,
          ...(await releases.database.sql(`SELECT * FROM \`${table}\``)).flatMap(Object.values),
        );
      return values.map(readable).join(' ');
    },
  };
  beforeEach(async () => {
    for (const level of ['warn', 'error'] as const)
      jest.spyOn(Logger.prototype, level).mockImplementation(() => {});
    releases.database = await createDatabase(dialect);
  });
  afterEach(async () => {
    await releases.stopAll();
    await releases.database.drop();
    jest.restoreAllMocks();
  });
  return releases;
}

function readable(value: unknown): string {
  if (!Buffer.isBuffer(value)) return String(value);
  try {
    return uncompressSync(value).toString();
  } catch {
    return value.toString('latin1');
  }
}

export const dataOf = (records: any[]) => records.map(({ data }) => data);

/** A closed spec whose properties are all text, unless they say otherwise. */
export function closed(names: string, more: any = {}) {
  const texts = Object.fromEntries(names.split(' ').map((name) => [name, { type: 'string' }]));
  return { additionalProperties: false, ...more, properties: { ...texts, ...more.properties } };
}

/** Polls for what another instance learns by itself. */
export async function eventually<T>(
  read: () => Promise<T>,
  holds: (value: T) => boolean,
): Promise<T> {
  let value = await read();
  for (let tries = 0; tries < 100 && !holds(value); tries++) {
    await new Promise((resolve) => setTimeout(resolve, 100));
    value = await read();
  }
  return value;
}
