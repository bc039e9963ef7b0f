import { PAGE_SIZE } from '../articles.js';
import type { Entrant } from '../load/rounds.js';
import type { Suite } from '../options.js';
import { whole } from '../report.js';
import { startServer, type Server } from '../server.js';
import { reportSlowdown } from './slowdown.js';

/** Each path, less the number that ends it, and how many records it has to find. */
const FILTERS: Record<string, [path: string, finds: number]> = {
  array: ['/toy?tags=t', PAGE_SIZE],
  'array, all': ['/toy?tags[all]=toy,t', PAGE_SIZE],
  'to-one': ['/toy?maker.name=m', PAGE_SIZE],
  'to-many': ['/maker?toys.name=t', 1],
};

/** Both sizes are asked for the same values, so that both find their revisions in the cache. */
async function entrant(
  server: Server,
  [path, finds]: [string, number],
  values: number,
): Promise<Entrant> {
  const response = await fetch(`http://127.0.0.1:${server.port}${path}0`);
  const { result } = (await response.json()) as { result?: { length: number } };
  if (result?.length !== finds)
    throw new Error(`${path}0 should find ${finds}, and finds ${result?.length}.`);
  return {
    name: `${whole(server.ids.length)} records`,
    server,
    work: () => ({ method: 'GET', path: path + Math.floor(Math.random() * values), headers: [] }),
  };
}

export const filters: Suite = async (options) => {
  const { records = 100_000 } = options;
  const start = (count: number): Promise<Server> =>
    startServer('mariadb', { contender: 'catalogue', records: count }, options);
  const [small, large] = [await start(Math.ceil(records / 10)), await start(records)];
  const values = Math.floor(small.ids.length / PAGE_SIZE);
  const pairs: Record<string, [Entrant, Entrant]> = {};
  for (const [name, filter] of Object.entries(FILTERS))
    pairs[name] = [await entrant(small, filter, values), await entrant(large, filter, values)];
  await reportSlowdown({ title: 'Filters on ten times the records', pairs, target: 1.5 }, options);
};
