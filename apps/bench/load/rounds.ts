import { diskReadsOf } from '../databases.js';
import type { Options } from '../options.js';
import { progress, whole } from '../report.js';
import type { Server } from '../server.js';
import { runLoad, type Outcome, type Work } from './run-load.js';
import { median, percentile } from './statistics.js';

export interface Entrant {
  name: string;
  server: Server;
  work: Work;
}

/** Each is the median of the rounds. */
export interface Figures {
  perSecond: number;
  p99: number;
  residentBytes: number;
  /** Pages that MariaDB did not find in its buffer pool, for each request. */
  diskReads: number;
  /** The distance from the slowest round to the fastest, as a share of the median. */
  spread: number;
}

export const ROUND_SECONDS = 1;
/** The compiler takes this long to be done with a server. */
const WARM_UP_ROUNDS = 4;
export const CONNECTIONS = 32;

/** Takes turns, and starts each round with the next entrant, so that drift favours nobody. */
export async function interleave<T>(
  entrants: number,
  rounds: number,
  measure: (entrant: number) => Promise<T>,
): Promise<T[][]> {
  const results = Array.from({ length: entrants }, (): T[] => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < entrants; turn++) {
      const entrant = (round + turn) % entrants;
      results[entrant].push(await measure(entrant));
    }
  }
  return results;
}

/** `leadIn` is the seconds of unmeasured load before each round. */
export async function compare(
  entrants: readonly Entrant[],
  connections: number,
  { rounds, duration: seconds = ROUND_SECONDS }: Options,
  leadIn = 0,
): Promise<Figures[]> {
  const load = ({ server, work }: Entrant, length: number): Promise<Outcome> =>
    runLoad({ port: server.port, work, connections, seconds: length });
  for (const entrant of entrants) await load(entrant, seconds * WARM_UP_ROUNDS);
  const results = await interleave(entrants.length, rounds, async (index) => {
    const { name, server } = entrants[index];
    if (leadIn > 0) await load(entrants[index], leadIn);
    const readBefore = await diskReadsOf(server.database);
    const outcome = await load(entrants[index], seconds);
    const diskReads = ((await diskReadsOf(server.database)) - readBefore) / outcome.served.length;
    const perSecond = outcome.served.length / outcome.seconds;
    progress(`${name}, ${connections} connections: ${whole(perSecond)}/s`);
    const p99 = percentile(outcome.served, 0.99);
    return { perSecond, p99, diskReads, ...(await server.memory()) };
  });
  return results.map((samples) => {
    const rates = samples.map(({ perSecond }) => perSecond);
    return {
      perSecond: median(rates),
      p99: median(samples.map(({ p99 }) => p99)),
      residentBytes: median(samples.map(({ rss }) => rss)),
      diskReads: median(samples.map(({ diskReads }) => diskReads)),
      spread: (Math.max(...rates) - Math.min(...rates)) / median(rates),
    };
  });
}
