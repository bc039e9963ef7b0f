import { defineModel, UnavailableError } from 'nestjs-immutable';
import { setTimeout as sleep } from 'node:timers/promises';
import { useCleanup } from '../support/cleanup.js';
import { describeOnServers, DIALECTS, type Dialect } from '../support/databases.js';
import { Gate, until } from '../task/support.js';

const note = defineModel({ name: 'note', feed: true });
const open = useCleanup();

async function start(dialect: Dialect, timeouts?: object, more = {}) {
  const database = await open.database(dialect);
  const relay = dialect === 'sqlite' ? undefined : await open.relay(database);
  const logged: string[] = [];
  const logClient = { log() {}, error: (error) => logged.push(error.message) };
  const options = { database: relay?.url ?? database.url, timeouts, logClient, ...more };
  const app = await open.app(database, { routes: [note], options });
  const ai = app.ai.system();
  const stored = async () => (await ai.model(note).query({ all: true })).map(({ data }) => data);
  return { app, ai, notes: ai.model(note), database, relay: relay!, logged, stored };
}

describe.each(DIALECTS)('the transaction timeout on %s', (dialect) => {
  it('answers a hung hook with 503, frees its key, and lets others go on', async () => {
    const { app, stored, logged } = await start(dialect, { statement: 1, transaction: 2 });
    const gate = new Gate();
    app.core.before('noteModel.create', async ({ data }) => {
      if (data.hangs && gate.arrivals === 0) await gate.pass();
    });
    const post = (body, headers = {}) => app.call('POST /note', { as: 'ann', body, headers });
    const hung = post({ hangs: true }, { 'idempotency-key': 'k' });
    await gate.reached();
    expect((await app.call('GET /note')).status).toBe(200);
    expect((await post({ other: true })).status).toBe(201);
    const { status, headers } = await hung;
    expect([status, headers.get('retry-after')]).toEqual([503, '1']);
    expect(logged).toEqual(['The transaction took too long: the limit is 2 s']);

    gate.open();
    expect((await post({ hangs: true }, { 'idempotency-key': 'k' })).status).toBe(201);
    expect(await stored()).toEqual([{ other: true }, { hangs: true }]);
  });

  it.each(['at its top', 'in a nested one'])(
    'rolls back what hangs %s, and refuses it when it wakes',
    async (where) => {
      const { ai, notes, stored } = await start(dialect, { transaction: 0.5 });
      const gate = new Gate();
      let late: PromiseSettledResult<unknown>[] | undefined;
      const body = async (manager) => {
        await notes.create({ early: true });
        await gate.pass();
        late = await Promise.allSettled([
          notes.create({}),
          ai.transaction(() => notes.create({})),
          manager.query('DELETE FROM note'),
        ]);
      };
      const running = ai.transaction(where === 'at its top' ? body : () => ai.transaction(body));
      await expect(running).rejects.toThrow(UnavailableError);
      await notes.create({ kept: true });
      gate.open();
      expect((await until(() => late)).map(({ status }) => status)).toEqual(
        Array(3).fill('rejected'),
      );
      expect([await stored(), (await notes.verify()).revisions]).toEqual([[{ kept: true }], 1]);
    },
  );

  it('does not apply to sync and maintenance', async () => {
    const database = await open.database(dialect);
    const before = await open.app(database, { models: [note] });
    await before.ai.system().model(note).create({ rank: 1 });
    const options = { timeouts: { statement: 0.05, transaction: 0.05 } };
    const searched = defineModel({ name: 'note', searchable: ['text'], columns: { rank: 'int' } });
    const whileLocked = async <T>(work: () => Promise<T>): Promise<T> => {
      const gate = new Gate();
      const locking = before.ai.system().transaction(async (manager) => {
        await manager.query('UPDATE imm_current_note SET _live = _live');
        await gate.pass();
      });
      await gate.reached();
      return (await Promise.all([work(), locking, sleep(500).then(gate.open)]))[0];
    };
    const { ai } = await whileLocked(() => open.app(database, { models: [searched], options }));
    await whileLocked(() => ai.model(searched).rebuild());
    expect(await ai.model(searched).verify()).toMatchObject({ valid: true, revisions: 1 });
  });
});

describeOnServers('the statement timeout on %s', (dialect) => {
  const slow = (seconds: number) =>
    `SELECT ${dialect === 'postgres' ? 'pg_sleep' : 'SLEEP'}(${seconds})`;

  it('gives 503 when the open connections stop answering, and then uses new ones', async () => {
    const { app, ai, relay } = await start(dialect, { statement: 1 });
    await Promise.all(Array.from({ length: 8 }, () => ai.transaction(() => sleep(100))));
    relay.silenceOpen();
    expect((await app.call('GET /note')).status).toBe(503);
    expect((await app.call('POST /note', { as: 'ann', body: {} })).status).toBe(201);
    relay.silenceOpen();
    expect((await app.call('POST /note', { as: 'ann', body: {} })).status).toBe(503);
    expect((await app.call('GET /note')).body.records).toHaveLength(1);
  });

  it('frees the locks of a write that was cut off, and does not send it again', async () => {
    const { notes, relay, stored } = await start(dialect, { statement: 1 });
    const record = await notes.create({ n: 0 });
    // By then the revision is inserted. An update has not been prepared yet, so its text is sent.
    relay.silenceAfter(dialect === 'postgres' ? 'ON CONFLICT' : 'ON DUPLICATE KEY');
    await expect(record.update({ n: 1 })).rejects.toThrow('did not answer in time');
    await until(() =>
      record.update({ n: 2 }).catch((error) => expect(error).toBeInstanceOf(UnavailableError)),
    );
    expect(await stored()).toEqual([{ n: 2 }]);
  });

  it('gives 503 for a COMMIT without an answer, which has then written once', async () => {
    const { notes, relay, stored } = await start(dialect, { statement: 1 });
    relay.silenceAfter(dialect === 'postgres' ? 'COMMIT\0' : '\x03COMMIT');
    await expect(notes.create({ n: 1 })).rejects.toThrow(UnavailableError);
    expect(await stored()).toEqual([{ n: 1 }]);
  });

  it("covers the app's own statement, even if caught, and stops it at the server", async () => {
    const { ai, notes, database, stored } = await start(dialect, { statement: 1 });
    const running = ai.transaction(async (manager) => {
      await notes.create({});
      await manager.query(slow(600)).catch(() => undefined);
    });
    await expect(running).rejects.toThrow(UnavailableError);
    const sessions =
      dialect === 'postgres'
        ? "SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND datname = current_database() AND query = ?"
        : 'SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info = ?';
    await until(async () => (await database.sql(sessions, [slow(600)])).length === 0);
    expect(await stored()).toEqual([]);
  });

  it('is not needed for a shutdown to end', async () => {
    const { app, notes, relay } = await start(dialect, undefined, { shutdownTimeout: 1 });
    relay.silenceOpen();
    const hung = notes.create({}).catch((error) => error);
    await sleep(100);
    await app.close();
    expect(await hung).toBeInstanceOf(UnavailableError);
  });
});
