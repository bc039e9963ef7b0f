import { setTimeout as sleep } from 'node:timers/promises';
import { describeEngine, withMariaDb } from '../databases.js';
import { CONNECTIONS } from '../load/rounds.js';
import { runLoad, type Outcome } from '../load/run-load.js';
import { median, percentile } from '../load/statistics.js';
import { worksFor } from '../load/works.js';
import type { Suite } from '../options.js';
import {
  fraction,
  mebibytes,
  printHeading,
  printTable,
  verdict,
  whole,
  type Cell,
} from '../report.js';
import { startServer } from '../server.js';

const MAX_PENDING = 100;
const QUICK_MS = 100;
/** Lets the last requests be answered before the lock goes, so that none of them gets in. */
const GRACE_MS = 1000;

export const overload: Suite = async (options) => {
  const { records = 1000, duration: seconds = 5, connections: [flood] = [800] } = options;
  const wanted = { contender: 'immutable', records, maxPending: MAX_PENDING } as const;
  const server = await startServer('mariadb', wanted, options);
  const creates = { port: server.port, work: worksFor('immutable', server.ids).create, seconds };
  const load = (connections: number, mayRefuse = false): Promise<Outcome> =>
    runLoad({ ...creates, connections, mayRefuse });

  const whileStalled = (): Promise<Outcome> =>
    withMariaDb(async (database) => {
      await database.query('LOCK TABLES article WRITE');
      return runLoad({
        ...creates,
        connections: MAX_PENDING + CONNECTIONS,
        mayRefuse: true,
        afterLastRequest: () => sleep(GRACE_MS).then(() => database.query('UNLOCK TABLES')),
      });
    }, server.database);

  const rows: Cell[][] = [];
  const phase = async (name: string, running: Promise<Outcome>): Promise<Outcome> => {
    const outcome = await running;
    const cells = [outcome.served, outcome.refused].flatMap((waits) => [
      whole(waits.length),
      fraction(median(waits)),
      fraction(percentile(waits, 0.99)),
    ]);
    rows.push([name, ...cells, mebibytes((await server.memory()).rss)]);
    return outcome;
  };
  await phase(`${CONNECTIONS} connections`, load(CONNECTIONS));
  await phase(`${flood} connections`, load(flood, true));
  const stalled = await phase(`${MAX_PENDING + CONNECTIONS}, table locked`, whileStalled());
  await phase(`${CONNECTIONS} again`, load(CONNECTIONS));

  printHeading(
    'Overload',
    `${await describeEngine('mariadb')}; creates for ${seconds} s a phase; maxPending ${MAX_PENDING}`,
  );
  const waits = ['Median, ms', 'p99, ms'];
  printTable(['Phase', 'Served', ...waits, 'Refused', ...waits, 'Resident MiB'], rows);
  const [queued, p99] = [stalled.served.length, percentile(stalled.refused, 0.99)];
  printTable(
    ['While the table is locked', 'Measured', 'Target', 'Met'],
    [
      ['Requests queued', whole(queued), `≤ ${MAX_PENDING}`, verdict(queued <= MAX_PENDING)],
      ['p99 of a 503, ms', fraction(p99), `≤ ${QUICK_MS}`, verdict(p99 <= QUICK_MS)],
    ],
  );
};
