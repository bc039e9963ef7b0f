import type { Options } from '../options.js';
import { progress, whole } from '../report.js';
import type { Server } from '../server.js';
import { runLoad, type Work } from './run-load.js';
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
  /** The distance from the slowest round to the fastest, as a share of the median. */
  spread: number;
}

export const ROUND_SECONDS = 2;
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

export async function compare(
  entrants: readonly Entrant[],
  connections: number,
  { rounds, duration: seconds = ROUND_SECONDS }: Options,
): Promise<Figures[]> {
  // Unmeasured, for the compiler and the caches.
  for (const { server, work } of entrants) {
    await runLoad({ port: server.port, work, connections, seconds });
  }
  const results = await interleave(entrants.length, rounds, async (index) => {
    const { name, server, work } = entrants[index];
    const outcome = await runLoad({ port: server.port, work, connections, seconds });
    const perSecond = outcome.served.length / outcome.seconds;
    progress(`${name}, ${connections} connections: ${whole(perSecond)}/s`);
    return { perSecond, p99: percentile(outcome.served, 0.99), ...(await server.memory()) };
  });
  return results.map((samples) => {
    const rates = samples.map(({ perSecond }) => perSecond);
    return {
      perSecond: median(rates),
      p99: median(samples.map(({ p99 }) => p99)),
      residentBytes: median(samples.map(({ rss }) => rss)),
      spread: (Math.max(...rates) - Math.min(...rates)) / median(rates),
    };
  });
}
