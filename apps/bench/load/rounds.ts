import { diskReadsOf } from '../databases.js';
import { progress, whole } from '../report.js';
import type { Server } from '../server.js';
import { runLoad, type Outcome, type Work } from './run-load.js';
import { median, percentile } from './statistics.js';

export interface Entrant {
  name: string;
  server: Server;
  work: Work;
}

export interface Schedule {
  rounds: number;
  /** Of one entrant's turn. */
  seconds: number;
  /** Seconds of unmeasured load before each turn. */
  leadIn?: number;
}

export interface Figures {
  /** Requests a second, round by round. */
  rates: number[];
  /** Of all the rounds' requests. */
  p99: number;
  /** The median, like the next. */
  residentBytes: number;
  /** Pages that MariaDB did not find in its buffer pool, for each request. */
  diskReads: number;
}

export const CONNECTIONS = 32;
/** The compiler takes this long to be done with a server. */
const WARM_UP_SECONDS = 4;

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

export async function compare(
  entrants: readonly Entrant[],
  connections: number,
  { rounds, seconds, leadIn }: Schedule,
): Promise<Figures[]> {
  const load = ({ server, work }: Entrant, length: number): Promise<Outcome> =>
    runLoad({ port: server.port, work, connections, seconds: length });
  for (const entrant of entrants) await load(entrant, WARM_UP_SECONDS);
  const results = await interleave(entrants.length, rounds, async (index) => {
    const { name, server } = entrants[index];
    if (leadIn) await load(entrants[index], leadIn);
    const readBefore = await diskReadsOf(server.database);
    const { served, seconds: taken } = await load(entrants[index], seconds);
    const diskReads = ((await diskReadsOf(server.database)) - readBefore) / served.length;
    const rate = served.length / taken;
    progress(`${name}, ${connections} connections: ${whole(rate)}/s`);
    return { rate, served, diskReads, ...(await server.memory()) };
  });
  return results.map((turns) => ({
    rates: turns.map(({ rate }) => rate),
    p99: percentile(
      turns.flatMap(({ served }) => served),
      0.99,
    ),
    residentBytes: median(turns.map(({ rss }) => rss)),
    diskReads: median(turns.map(({ diskReads }) => diskReads)),
  }));
}

/** Compared within each round, because a shared machine's speed drifts from one to the next. */
export function timesAsFast(one: Figures, other: Figures): number {
  return median(one.rates.map((rate, round) => rate / other.rates[round]));
}
