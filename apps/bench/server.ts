import { createDatabase, refreshStatistics, type Engine } from './databases.js';
import type { Options } from './options.js';
import { Child } from './processes/child.js';
import { progress, whole } from './report.js';
import type { ServerSettings } from './servers/contender.js';

export interface Server {
  readonly port: number;
  readonly database: string;
  /** The seeded records. */
  readonly ids: readonly string[];
  /** `collect` runs the garbage collector first. */
  memory(collect?: boolean): Promise<NodeJS.MemoryUsage>;
}

export const RECORDS = 33_000;

async function seed(settings: ServerSettings): Promise<string[]> {
  const start = performance.now();
  const seeder = new Child('seed', settings);
  const ids = await seeder.answer<string[]>();
  await seeder.stop();
  const seconds = (performance.now() - start) / 1000;
  progress(`${settings.contender}: seeded ${whole(ids.length)} records in ${whole(seconds)} s`);
  return ids;
}

/** Starts a contender in its own process, on its own seeded database, until the suite ends. */
export async function startServer(
  engine: Engine,
  wanted: Omit<ServerSettings, 'database' | 'pool'>,
  { pool, profile }: Options,
): Promise<Server> {
  const database = await createDatabase(engine);
  const settings = { ...wanted, database, pool };
  const ids = await seed({ ...settings, maxPending: undefined, auth: false });
  if (engine !== 'sqlite' && wanted.contender !== 'empty') await refreshStatistics(database);

  const name = [wanted.contender, engine, wanted.records, wanted.revisions ?? 1].join('-');
  const profiling = [
    '--cpu-prof',
    `--cpu-prof-dir=${profile}`,
    `--cpu-prof-name=${name}.cpuprofile`,
  ];
  const child = new Child('serve', settings, profile ? profiling : []);
  const { port } = await child.answer<{ port: number }>();
  return { port, database, ids, memory: (collect = false) => child.answer({ collect }) };
}
