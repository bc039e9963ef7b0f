import { defineModel } from 'nestjs-immutable';
import pg from 'pg';
import { DataSource } from 'typeorm';
import { useCleanup } from '../support/cleanup.js';
import { describeOnPostgres, type TestDatabase } from '../support/databases.js';
import { until } from '../task/support.js';

const note = defineModel({
  name: 'note',
  searchable: ['text'],
  feed: true,
  columns: { rank: 'int', at: 'time', ratio: 'number' },
});

describeOnPostgres('PostgreSQL', () => {
  const open = useCleanup();
  let database: TestDatabase;
  beforeEach(async () => (database = await open.database('postgres')));
  const start = async (source: any = database.url, model: any = note) =>
    (await open.app(database, { models: [model], options: { database: source } })).ai.system();

  it('keeps two apps apart in schemas, which it creates', async () => {
    const odd = 'Shop "?" 2';
    const one = await start(`${database.url.replace(/^postgres:/, 'postgresql:')}?schema=shop`);
    const two = await start({ type: 'postgres', url: database.url, schema: odd });
    await one.model(note).create({ text: 'word' });
    await two.model(note).createMany([{ text: 'word' }, { text: 'word' }]);
    const found = async (ai) => (await ai.model(note).query({ search: 'word' })).length;
    expect([await found(one), await found(two)]).toEqual([1, 2]);
    const schemas = await database.sql("SELECT schemaname FROM pg_tables WHERE tablename = 'note'");
    expect(schemas.map(({ schemaname }) => String(schemaname)).sort()).toEqual([odd, 'shop']);
  });

  it.each(['commits', 'writes again'])(
    'rejects a transaction that catches a failed statement and %s',
    async (then) => {
      const ai = await start();
      const running = ai.transaction(async (manager) => {
        await ai.model(note).create({});
        await manager.query('SELECT 1 / 0').catch(() => undefined);
        if (then === 'writes again') await ai.model(note).create({});
      });
      await expect(running).rejects.toThrow('catch it around a nested ai.transaction');
      expect((await ai.model(note).query()).length).toBe(0);
    },
  );

  it('goes on after a failure that is caught around a nested transaction', async () => {
    const ai = await start();
    await ai.transaction(async () => {
      await ai.transaction((manager) => manager.query('SELECT 1 / 0')).catch(() => undefined);
      await ai.model(note).create({});
    });
    expect((await ai.model(note).query()).length).toBe(1);
  });

  it("gives the same values whatever the server's settings and the app's type parsers", async () => {
    for (const setting of [
      "timezone = 'Asia/Kathmandu'",
      'extra_float_digits = -3',
      "default_transaction_isolation = 'serializable'",
    ]) {
      await database.sql(`ALTER DATABASE ${database.name} SET ${setting}`);
    }
    const types = {
      getTypeParser: (id) =>
        [20, 1114, 2950].includes(id) ? () => 'spoilt' : pg.types.getTypeParser(id),
    };
    const dataSource = await new DataSource({
      type: 'postgres',
      url: database.url,
      extra: { types },
    }).initialize();
    const notes = (await start(open.keep(dataSource, () => dataSource.destroy()))).model(note);
    const record = await notes.create({
      rank: 2 ** 52,
      at: '2024-03-01T12:00:00.5Z',
      ratio: 0.1 + 0.2,
    });
    await Promise.all([1, 2, 3].map((n) => record.update({ [n]: n }, { force: true })));
    expect(await notes.verify()).toMatchObject({ valid: true, revisions: 4 });
  });

  it("frees the app's own pool of attempts to connect that get no answer", async () => {
    const relay = await open.relay(database);
    const dataSource = await new DataSource({
      type: 'postgres',
      url: relay.url,
      poolSize: 1,
    }).initialize();
    open.keep(dataSource, () => dataSource.destroy());
    const { ai } = await open.app(database, {
      models: [note],
      options: { database: dataSource, timeouts: { statement: 2 } },
    });
    const read = () =>
      ai
        .system()
        .model(note)
        .query()
        .catch(() => undefined);
    relay.silenceOpen();
    relay.swallowNew();
    expect([await read(), await read()]).toEqual([undefined, undefined]);
    relay.mend();
    expect((await until(read)).length).toBe(0);
  });

  it('says what an account lacks that may not create tables', async () => {
    await database.sql(`CREATE USER ${database.name} PASSWORD 'p'`);
    open.keep(database, () => database.sql(`DROP USER ${database.name}`));
    const { href } = Object.assign(new URL(database.url), {
      username: database.name,
      password: 'p',
    });
    await expect(start(href)).rejects.toThrow(
      /^Sync could not run CREATE TABLE \S+: permission denied for schema public. The account/,
    );
  });

  it('refuses a date style that it would misread', async () => {
    await database.sql(`ALTER DATABASE ${database.name} SET datestyle = 'German'`);
    await expect(start()).rejects.toThrow(
      "needs PostgreSQL's DateStyle to be ISO, and it is German",
    );
  });

  it('takes the longest names, and starts again with nothing to sync', async () => {
    const [a, b] = ['a', 'b'].map((end) => 'c'.repeat(63) + end);
    const model = defineModel({
      name: 'm'.repeat(48),
      feed: true,
      searchable: [a],
      columns: { [a]: { type: 'int', unique: true }, [b]: 'int', xmin: 'int' },
    });
    await (await start(database.url, model)).model(model).create({ [a]: 1, [b]: 2, xmin: 3 });
    const { ai } = await open.app(database, { models: [model], options: { sync: false } });
    const records = ai.system().model(model.name);
    expect((await records.query({ where: { [a]: 1, [b]: 2, xmin: 3 } })).length).toBe(1);
    await expect(records.create({ [a]: 1 })).rejects.toMatchObject({ columns: [a] });
  });

  it("survives the end of a connection in the midst of the app's own code", async () => {
    const ai = await start();
    const running = ai.transaction(async (manager) => {
      const [{ pid }] = await manager.query('SELECT pg_backend_pid() AS pid');
      await ai.model(note).create({});
      await database.sql('SELECT pg_terminate_backend(?, 10000)', [pid]);
    });
    await expect(running).rejects.toMatchObject({ status: 503 });
    expect((await ai.model(note).query()).length).toBe(0);
  });
});
