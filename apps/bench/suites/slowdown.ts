import { describeEngine } from '../databases.js';
import { compare, CONNECTIONS, timesAsFast, type Entrant } from '../load/rounds.js';
import { median } from '../load/statistics.js';
import type { Options } from '../options.js';
import {
  atMost,
  fraction,
  mebibytes,
  printHeading,
  printTable,
  times,
  whole,
  type Cell,
} from '../report.js';

export interface Slowdown {
  title: string;
  /** By the name of the work: the base, and what is compared with it. */
  pairs: Record<string, [Entrant, Entrant]>;
  /** How many times as long as on the base a request may take. */
  target?: number;
}

/** A large table pushes a small one out of the buffer pool, which would flatter the ratio. */
const LEAD_IN_SECONDS = 3;

/** Measures the same work under two conditions, and prints how much longer the second takes. */
export async function reportSlowdown(
  { title, pairs, target }: Slowdown,
  options: Options,
): Promise<void> {
  const { rounds = 9, duration: seconds = 2 } = options;
  const rows: Cell[][] = [];
  for (const [work, pair] of Object.entries(pairs)) {
    for (const connections of options.connections ?? [CONNECTIONS]) {
      const figures = await compare(pair, connections, {
        rounds,
        seconds,
        leadIn: LEAD_IN_SECONDS,
      });
      // With a fixed number of requests under way, mean time is the inverse of the rate.
      const ratio = timesAsFast(figures[0], figures[1]);
      const judged = target ? atMost(ratio, target) : [times(ratio)];
      figures.forEach(({ rates, p99, residentBytes, diskReads }, index) => {
        const measured = [
          whole(median(rates)),
          fraction(p99),
          mebibytes(residentBytes),
          fraction(diskReads),
        ];
        const name = `${work}, ${pair[index].name}`;
        rows.push([name, String(connections), ...measured, ...(index > 0 ? judged : [])]);
      });
    }
  }
  printHeading(title, await describeEngine('mariadb'));
  const header = [
    'Work',
    'Connections',
    'Requests/s',
    'p99, ms',
    'Resident MiB',
    'Disk reads',
    'Time',
  ];
  printTable(target ? [...header, 'Target', 'Met'] : header, rows);
}
