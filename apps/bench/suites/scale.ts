import type { Entrant } from '../load/rounds.js';
import { cursorPages, reads } from '../load/works.js';
import type { Suite } from '../options.js';
import { whole } from '../report.js';
import { startServer } from '../server.js';
import { reportSlowdown } from './slowdown.js';

export const scale: Suite = async (options) => {
  const start = async (records: number): Promise<Record<'read' | 'page', Entrant>> => {
    const server = await startServer('mariadb', { contender: 'immutable', records }, options);
    const name = `${whole(records)} records`;
    return {
      read: { name, server, work: reads('immutable', server.ids) },
      page: { name, server, work: cursorPages() },
    };
  };
  const { records = 1_000_000 } = options;
  const [small, large] = [await start(Math.ceil(records / 10)), await start(records)];
  await reportSlowdown(
    {
      title: 'Ten times the records',
      pairs: { read: [small.read, large.read], 'cursor page': [small.page, large.page] },
      target: 1.3,
    },
    options,
  );
};
