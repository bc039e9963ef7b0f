import { describeEngine } from '../databases.js';
import { CONNECTIONS } from '../load/rounds.js';
import { runLoad, type Work } from '../load/run-load.js';
import { median, percentile } from '../load/statistics.js';
import { worksFor } from '../load/works.js';
import type { Suite } from '../options.js';
import {
  atMost,
  fraction,
  mebibytes,
  printHeading,
  printTable,
  progress,
  whole,
  type Cell,
} from '../report.js';
import { RECORDS, startServer } from '../server.js';

const READINGS = 10;
const FLAT = 1.1;

export const memory: Suite = async (options) => {
  const { records = RECORDS, duration = 300, connections: [connections] = [CONNECTIONS] } = options;
  const server = await startServer('mariadb', { contender: 'immutable', records }, options);
  const works = worksFor('immutable', server.ids);
  let turn = 0;
  const work: Work = (lane, lanes) =>
    works[options.works[turn++ % options.works.length]](lane, lanes);

  const [readings, rows] = [[] as NodeJS.MemoryUsage[], [] as Cell[][]];
  const seconds = duration / READINGS;
  for (let leg = 1; leg <= READINGS; leg++) {
    const { served } = await runLoad({ port: server.port, work, connections, seconds });
    const reading = await server.memory(true);
    readings.push(reading);
    const sizes = [reading.heapUsed, reading.rss].map(mebibytes);
    const p99 = fraction(percentile(served, 0.99));
    rows.push([whole(leg * seconds), whole(served.length), p99, ...sizes]);
    progress(`reading ${leg} of ${READINGS}: heap ${sizes[0]} MiB`);
  }

  // The first readings are left out, because the revision cache is still filling then.
  const growth = (kind: 'heapUsed' | 'rss'): Cell[] => {
    const sizes = readings.map((reading) => reading[kind]);
    return atMost(median(sizes.slice(-3)) / median(sizes.slice(-6, -3)), FLAT);
  };
  printHeading(
    'Memory under load',
    `${await describeEngine('mariadb')}; ${options.works.join(', ')} in turn, on ${connections} connections`,
  );
  printTable(['Seconds', 'Requests', 'p99, ms', 'Live heap MiB', 'Resident MiB'], rows);
  printTable(
    ['Last three readings ÷ the three before', 'Growth', 'Target', 'Met'],
    [
      ['Live heap', ...growth('heapUsed')],
      ['Resident', ...growth('rss')],
    ],
  );
};
