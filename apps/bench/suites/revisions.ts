import type { Entrant } from '../load/rounds.js';
import { worksFor } from '../load/works.js';
import type { Suite } from '../options.js';
import { whole } from '../report.js';
import { startServer } from '../server.js';
import { checkPage } from './fairness.js';
import { reportSlowdown } from './slowdown.js';

export const revisions: Suite = async (options) => {
  const { records = 20_000 } = options;
  const start = async (count: number): Promise<Entrant> => {
    const wanted = { contender: 'immutable', records, revisions: count } as const;
    const server = await startServer('mariadb', wanted, options);
    await checkPage('immutable', server);
    return { name: `${count} per record`, server, work: worksFor('immutable', server.ids).page };
  };
  await reportSlowdown(
    {
      title: `Revisions of ${whole(records)} records`,
      pairs: { page: [await start(1), await start(50)] },
      target: 1.3,
    },
    options,
  );
};
