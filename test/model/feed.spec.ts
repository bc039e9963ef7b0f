import { defineModel } from 'nestjs-immutable';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, take, toArray } from 'rxjs';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';

const event = defineModel({ name: 'event', feed: true });
const diary = defineModel({
  name: 'diary',
  feed: true,
  accessControlRules: ['read:any:0', 'read:own:1'],
});
const quiet = defineModel({ name: 'quiet' });

/** Reads server-sent events until `count` have come. */
async function readEvents(response: Response, count: number) {
  let text = '';
  for await (const chunk of response.body as any) {
    text += Buffer.from(chunk).toString();
    const events = [...text.matchAll(/^id: (\d+)\ndata: (.*)\n\n/gm)];
    if (events.length >= count)
      return events.map(([, id, data]) => ({ id, change: JSON.parse(data) }));
  }
  throw new Error(`The stream ended early: ${text}`);
}

describe.each(DIALECTS)('the change feed on %s', (dialect) => {
  const app = useApp(dialect, { routes: [event, diary, quiet] });
  const events = () => app.ai.system().model(event);
  const read = async (after, as?, name = 'event') =>
    (await app.call(`GET /${name}/changes?after=${after}`, { as })).body;
  const now = async () => (await read('now')).cursor;

  it('is an observable, of committed changes only', async () => {
    const coming = firstValueFrom(
      events()
        .changes({ after: await now() })
        .pipe(take(2), toArray()),
    );
    await app.ai
      .system()
      .transaction(() =>
        events()
          .create({ n: 0 })
          .then(() => Promise.reject(new Error('no'))),
      )
      .catch(() => undefined);
    await (await events().create({ n: 1 })).update({ n: 2 });
    expect((await coming).map(({ record }) => record!.data.n)).toEqual([1, 2]);
  });

  if (dialect !== 'sqlite') {
    it('does not skip a slow transaction that commits after a later one', async () => {
      const start = await now();
      let commit, written;
      const slow = app.ai.system().transaction(async () => {
        await events().create({ n: 'slow' });
        await new Promise((resolve) => ((commit = resolve), written()));
      });
      await new Promise((resolve) => (written = resolve));
      await events().create({ n: 'quick' });
      const first = await read(start);
      commit();
      await slow;
      const second = await read(first.cursor);
      expect(
        [first, second].map(({ changes }) => changes.map(({ record }) => record.data.n)),
      ).toEqual([['quick'], ['slow']]);
    });
  }

  it('gives two consumers every change of writers in two processes, each record in order', async () => {
    const after = await now();
    const records = await events().createMany([{}, {}, {}]);
    const write = () =>
      spawn(
        process.execPath,
        ['test/model/feed-writer.mjs', app.database.url, '40', ...records.map(({ id }) => id)],
        { stdio: 'inherit' },
      );
    const consume = () =>
      firstValueFrom(
        events()
          .changes({ after })
          .pipe(take(3 + 2 * 3 * 40), toArray()),
      );
    const [one, two] = await Promise.all([
      consume(),
      consume(),
      ...[write(), write()].map(async (child) => expect((await once(child, 'exit'))[0]).toBe(0)),
    ]);
    expect(one!.map(({ id }) => id)).toEqual(two!.map(({ id }) => id));
    for (const record of records) {
      const history = (await record.history({ all: true })).map(({ id }) => id).reverse();
      expect(one!.filter(({ originalId }) => originalId === record.id).map(({ id }) => id)).toEqual(
        history,
      );
    }
  });

  it('shows a session only what it may read, and that what it could read is gone', async () => {
    const mine = await app.ai.as({ accountId: 'ann' }).model(diary).create({ text: 'mine' });
    await (await app.ai.as({ accountId: 'bob' }).model(diary).create({ text: 'his' })).delete();
    expect(await read(0, 'ann', 'diary')).toEqual({
      changes: [
        { cursor: '1', id: mine.id, originalId: mine.id, isDeleted: false, record: mine.toPlain() },
      ],
      cursor: '3',
      more: false,
    });
    expect((await app.call('GET /diary/changes')).status).toBe(401);

    const start = await now();
    const deleted = await (await events().create({ text: 'withdrawn' })).delete();
    expect((await read(start)).changes).toEqual([
      {
        cursor: expect.any(String),
        id: deleted.id,
        originalId: deleted.originalId,
        isDeleted: true,
      },
    ]);
  });

  it('streams server-sent events, and resumes from Last-Event-ID', async () => {
    const open = (headers = {}) =>
      fetch(`${app.url}/event/changes?after=now`, {
        headers: { accept: 'text/event-stream', ...headers },
      });
    const response = await open();
    expect(response.headers.get('content-type')).toMatch('text/event-stream');
    await events().createMany([{ n: 'a\n\nid: 0' }, { n: 'b' }]);
    const [first] = await readEvents(response, 2);
    const [resumed] = await readEvents(await open({ 'last-event-id': first.id }), 1);
    expect([first.change.record.data.n, resumed.change.record.data.n]).toEqual(['a\n\nid: 0', 'b']);
  });

  it('stops fetching for a consumer that does not read, and lets the app shut down', async () => {
    const own = await startTestApp(dialect, { routes: [event] });
    const text = 'x'.repeat(20_000);
    await Promise.all(
      Array.from({ length: 3000 }, () => own.ai.system().model(event).create({ text })),
    );
    let pages = 0;
    own.core.after('eventController.changes', () => {
      pages++;
    });
    const socket = connect(Number(new URL(own.url).port), '127.0.0.1')
      .on('error', () => undefined)
      .pause();
    socket.write(
      'GET /event/changes HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n\r\n',
    );
    for (let seen = 0; pages === 0 || pages > seen; await sleep(1000)) seen = pages;
    await own.close();
    socket.destroy();
    // Socket buffers hold a few pages of the 30.
    expect(pages).toBeLessThan(15);
  });

  it('costs a model without a feed nothing', async () => {
    const statements = await recordedSql(app.core, () => app.ai.system().model(quiet).create({}));
    expect(
      statements
        .join()
        .match(/(?<=INTO `)\w+/g)!
        .sort(),
    ).toEqual(['imm_current_quiet', 'quiet']);
    expect(statements).toHaveLength(dialect === 'sqlite' ? 4 : 1);
    expect((await app.call('GET /quiet/changes')).status).toBe(400);
    expect((await app.call('GET /event/changes?after=x')).body.message).toMatch('must be a cursor');
  });
});
