import { copyFileSync } from 'node:fs';
import { clientOf, useWarnings } from '../classes/support.js';
import { useCleanup } from '../support/cleanup.js';
import { Member } from './format-1-classes.js';

const open = useCleanup();
const warnings = useWarnings();

it.each([true, false])(
  'opens what release 1 stored of such a class, with sync %s',
  async (sync) => {
    const database = await open.database('sqlite');
    copyFileSync('test/fixtures/format-1/classes.db', database.url.slice('sqlite:'.length));
    const app = await open.app(database, { routes: [Member], options: { sync } });
    const { send, stored } = clientOf(app);
    const seen = { handle: 'same', phone: '555', visits: 3, bio: 'open', nick: 'al' };
    const { records } = (await send('GET /member?visits=3')).body;
    expect(records.map(({ data }) => data)).toEqual([seen, { ...seen, nick: 'bo' }]);
    expect((await send('GET /member?search=closed')).body.records ?? []).toEqual([]);
    expect(warnings).toContainEqual(expect.stringContaining('"personal phone"'));

    const [{ id }] = records;
    await send(`PUT /member/${id}`, { ...seen, nick: 'ally' });
    expect(await stored('member', id)).toEqual({
      ...seen,
      nick: 'ally',
      pin: '1234',
      remark: 'closed',
    });
    expect(await app.ai.model(Member).verify()).toMatchObject({ problems: [], revisions: 3 });
  },
);
