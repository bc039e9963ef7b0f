import type { Entrant } from '../load/rounds.js';
import { worksFor } from '../load/works.js';
import type { Suite } from '../options.js';
import { RECORDS, startServer } from '../server.js';
import { reportSlowdown } from './slowdown.js';

export const indexes: Suite = async (options) => {
  const { records = RECORDS } = options;
  const start = async (name: string, indexPast: boolean): Promise<Entrant> => {
    const server = await startServer(
      'mariadb',
      { contender: 'immutable', records, indexPast },
      options,
    );
    return { name, server, work: worksFor('immutable', server.ids).update };
  };
  const update: [Entrant, Entrant] = [await start('without', false), await start('with', true)];
  await reportSlowdown({ title: 'What the indexes for the past cost', pairs: { update } }, options);
};
