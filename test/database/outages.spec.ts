import { defineModel, UnavailableError } from 'nestjs-immutable';
import { useCleanup } from '../support/cleanup.js';
import { describeOnMariaDb, describeOnServers, DIALECTS } from '../support/databases.js';

const note = defineModel({ name: 'note', feed: true });
const open = useCleanup();

describe("another process that holds SQLite's write lock", () => {
  async function startLocked(timeouts?: object) {
    const database = await open.database('sqlite');
    const app = await open.app(database, { routes: [note], options: { timeouts } });
    const rival = new (require('better-sqlite3'))(database.url.slice('sqlite:'.length));
    open.keep(rival, () => rival.close()).exec('BEGIN IMMEDIATE');
    return { app, rival, writing: app.call('POST /note', { as: 'ann', body: {} }) };
  }

  it('holds up only the writes, until it lets go', async () => {
    const { app, rival, writing } = await startLocked();
    for (let count = 0; count < 5; count++)
      expect((await app.call('GET /note')).body.records).toHaveLength(0);
    rival.exec('COMMIT');
    expect((await writing).status).toBe(201);
  });

  it.each([undefined, { statement: 0.5 }])(
    'makes a write a 503 in the end, with timeouts %j',
    async (timeouts) => {
      const { app, rival, writing } = await startLocked(timeouts);
      expect((await writing).status).toBe(503);
      rival.exec('COMMIT');
      expect((await app.call('POST /note', { as: 'ann', body: {} })).status).toBe(201);
      expect((await app.call('GET /note')).body.records).toHaveLength(1);
    },
  );
});

it('fails a transaction that SQLite has rolled back under a caught error', async () => {
  const ai = (await open.app(await open.database('sqlite'), { models: [note] })).ai.system();
  const running = ai.transaction(async (manager) => {
    await ai.model(note).create({});
    await manager.query('INSERT OR ROLLBACK INTO note SELECT * FROM note').catch(() => undefined);
    await ai.model(note).create({});
  });
  await expect(running).rejects.toThrow(UnavailableError);
  expect((await ai.model(note).query()).length).toBe(0);
});

describeOnServers('an event stream while %s is away', (dialect) => {
  it.each(['its first page', 'its session'])(
    'is told to retry when %s cannot be read',
    async (what) => {
      const database = await open.database(dialect);
      const relay = await open.relay(database);
      const session = async () => {
        if (what === 'its session') await app.ai.system().model(note).query();
      };
      const app = await open.app(database, {
        routes: [note],
        options: { database: relay.url, session },
      });
      relay.cut();
      const { status, headers, text } = await app.call('GET /note/changes', {
        headers: { accept: 'text/event-stream' },
      });
      expect([status, headers.get('content-type'), text]).toEqual([
        200,
        'text/event-stream; charset=utf-8',
        'retry: 1000\n\n',
      ]);
      expect((await app.call('GET /note/changes')).status).toBe(503);
      relay.mend();
      expect((await app.call('GET /note/changes')).status).toBe(200);
    },
  );
});

const wide = (count: number, column: unknown) =>
  defineModel({
    name: 'wide',
    columns: Object.fromEntries(Array.from({ length: count }, (_, n) => [`c${n}`, column])) as any,
  });

it.each(DIALECTS)(
  'names the model and the limit when it has too many columns for %s',
  async (dialect) => {
    const models = [wide(2001, { type: 'boolean', index: false })];
    await expect(open.app(await open.database(dialect), { models })).rejects.toThrow(
      /^Model wide has 2001 columns, and exceeds .*(1,017|2,000|1600) columns/,
    );
  },
);

describeOnMariaDb('a wide model on MariaDB', () => {
  it.each([
    [70, 'int', '64 indexes'],
    [70, { type: 'string', index: false }, '65,535 bytes'],
  ])(
    'of %i columns %j is told the limit, and starts when it is narrower',
    async (count, column, limit) => {
      const database = await open.database('mariadb');
      await expect(open.app(database, { models: [wide(count, column)] })).rejects.toThrow(
        new RegExp(`^Model wide has 70 columns.*${limit}`),
      );
      const narrow = wide(20, column);
      const { ai } = await open.app(database, { models: [narrow] });
      expect((await ai.system().model(narrow).create({})).data).toEqual({});
    },
  );
});
