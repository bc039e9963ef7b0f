import { describeEngine, type Engine } from '../databases.js';
import { compare, CONNECTIONS, timesAsFast, type Figures } from '../load/rounds.js';
import { median, percentile } from '../load/statistics.js';
import { worksFor } from '../load/works.js';
import type { Contender, Suite, WorkName } from '../options.js';
import {
  fraction,
  mebibytes,
  printHeading,
  printTable,
  times,
  whole,
  type Cell,
} from '../report.js';
import { installRivals } from '../rivals.js';
import { RECORDS, startServer } from '../server.js';
import { checkPage, checkRefusals } from './fairness.js';

interface Row {
  work: WorkName;
  connections: number;
  figures: Map<Contender, Figures>;
}

const RIVALS = ['tuned', 'handwritten', 'crud'] as const;

function print(contenders: readonly Contender[], rows: readonly Row[]): void {
  const cells = (row: Row, cell: (figures: Figures) => string): Cell[] => [
    row.work,
    String(row.connections),
    ...[...row.figures.values()].map(cell),
  ];
  const header = (unit: string): string[] => [unit, 'Connections', ...contenders];
  const rivals = contenders.includes('immutable')
    ? RIVALS.filter((name) => contenders.includes(name))
    : [];
  const ratios = ({ figures }: Row, ratio: (ours: Figures, theirs: Figures) => number): Cell[] =>
    rivals.map((rival) => times(ratio(figures.get('immutable')!, figures.get(rival)!)));
  const compared = rivals.map((rival) => `÷ ${rival}`);
  const rate = ({ rates }: Figures): string => {
    const spread = (percentile(rates, 0.75) - percentile(rates, 0.25)) / 2 / median(rates);
    return `${whole(median(rates))} ±${whole(spread * 100)}%`;
  };
  printTable(
    [...header('Requests/s'), ...compared],
    rows.map((row) => [...cells(row, rate), ...ratios(row, timesAsFast)]),
  );
  printTable(
    header('p99, ms'),
    rows.map((row) => cells(row, ({ p99 }) => fraction(p99))),
  );
  printTable(
    [...header('Resident MiB'), ...compared],
    rows.map((row) => [
      ...cells(row, ({ residentBytes }) => mebibytes(residentBytes)),
      ...ratios(row, (ours, theirs) => ours.residentBytes / theirs.residentBytes),
    ]),
  );
}

export const throughputOn =
  (engine: Engine): Suite =>
  async (options) => {
    const { records = RECORDS, connections: counts = [CONNECTIONS, 1] } = options;
    const { rounds = 31, duration: seconds = 0.5 } = options;
    // @dataui/crud always saves in a transaction, and on SQLite those of two requests overlap.
    const contenders = options.contenders.filter((name) => engine !== 'sqlite' || name !== 'crud');
    if (contenders.includes('crud')) installRivals();
    const running = [];
    for (const contender of contenders) {
      const server = await startServer(engine, { contender, records }, options);
      if (contender !== 'empty') {
        await checkRefusals(server);
        await checkPage(contender, server);
      }
      running.push({ contender, server, works: worksFor(contender, server.ids) });
    }

    const rows: Row[] = [];
    for (const work of options.works) {
      const entrants = running.map(({ contender, server, works }) => ({
        name: `${work}, ${contender}`,
        server,
        work: works[work],
      }));
      for (const connections of counts) {
        const results = await compare(entrants, connections, { rounds, seconds });
        const figures = new Map(contenders.map((name, index) => [name, results[index]]));
        rows.push({ work, connections, figures });
      }
    }
    printHeading(
      'Against mutable code',
      `${await describeEngine(engine)}; ${whole(records)} records; ` +
        `medians of ${rounds} rounds of ${seconds} s`,
    );
    print(
      contenders,
      rows.sort((a, b) => b.connections - a.connections),
    );
  };
