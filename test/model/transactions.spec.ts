import { defineModel } from 'nestjs-immutable';
import { setTimeout as sleep } from 'node:timers/promises';
import { startTestApp, useApp } from '../support/app.js';
import { createDatabase, describeOnServers, DIALECTS } from '../support/databases.js';

const note = defineModel({
  name: 'note',
  columns: { slug: { type: 'string', unique: true }, group: 'string' },
});

describe.each(DIALECTS)('transactions on %s', (dialect) => {
  const app = useApp(dialect, { models: [note] });
  const ai = () => app.ai.system();
  const create = (group, slug?) => ai().model(note).create({ group, slug });
  const slugs = async (group) =>
    (await ai().model(note).select.all.by.group(group)).map(({ data }) => data.slug);
  const fail = () => Promise.reject(new Error('no'));

  it('keeps overlapping transactions and plain writes apart, though some fail', async () => {
    const run = (name, fails) =>
      ai().transaction(async () => {
        await create('overlap', `${name}1`);
        await sleep(10);
        await create('overlap', `${name}2`);
        if (fails) await fail();
      });
    const outcomes = await Promise.allSettled([
      run('a', false),
      run('b', true),
      create('overlap', 'plain'),
      run('c', false),
      run('d', true),
    ]);
    expect(outcomes.map(({ status }) => status[0]).join('')).toBe('frffr');
    expect(new Set(await slugs('overlap'))).toEqual(new Set(['a1', 'a2', 'c1', 'c2', 'plain']));
  });

  it('reads its own writes, and rolls a nested one back alone', async () => {
    await ai().transaction(async () => {
      await create('nested', 'outer');
      await Promise.allSettled([
        ai().transaction(() => create('nested', 'lost').then(fail)),
        ai().transaction(() => create('nested', 'kept')),
        create('nested', 'outer'),
      ]);
      expect(await slugs('nested')).toEqual(['outer', 'kept']);
    });
    expect(await slugs('nested')).toEqual(['outer', 'kept']);
    expect(await ai().model(note).verify()).toMatchObject({ problems: [] });
  });

  it('iterates a result that was made outside, and ends though each record moves to the back', async () => {
    await Promise.all(Array.from({ length: 510 }, () => create('moving')));
    const results = await ai()
      .model(note)
      .query({ where: { group: 'moving' }, order: 'createTime' });
    const visited: string[] = [];
    await ai().transaction(() =>
      results.each(async (record) => visited.push((await record.update({})).originalId)),
    );
    expect([visited.length, new Set(visited).size]).toEqual([510, 510]);
  });

  it('refuses a write that is still under way after the rollback', async () => {
    let late;
    await expect(
      ai().transaction(() => Promise.all([fail(), (late = sleep(20).then(() => create('late')))])),
    ).rejects.toThrow('no');
    await expect(late).rejects.toThrow('rolled back');
    expect(await slugs('late')).toEqual([]);
  });

  it('hands out an entity manager that takes part, and only meanwhile', async () => {
    await app.database.sql('CREATE TABLE ledger (n int)');
    const manager = await ai().transaction(
      async (inside) => (await inside.query('INSERT INTO ledger VALUES (1)'), inside),
    );
    await expect(
      ai().transaction((inside) => inside.query('INSERT INTO ledger VALUES (2)').then(fail)),
    ).rejects.toThrow('no');
    await expect(manager.query('INSERT INTO ledger VALUES (3)')).rejects.toThrow('released');
    expect(await app.database.sql('SELECT n FROM ledger')).toEqual([{ n: 1 }]);
  });

  it('runs detached hooks and fills caches after the commit, and not after a rollback', async () => {
    const seen: string[] = [];
    app.core.afterDetach('noteModel.create', async ({ res }) => {
      if (res.data.group === 'effects') seen.push(...(await slugs('effects')));
    });
    const { count } = app.core.module('countModule', {
      count: async () => (await slugs('effects')).length,
    });
    app.core.cache('countModule.count');
    await expect(
      ai().transaction(() =>
        create('effects', 'e0')
          .then(() => count())
          .then(fail),
      ),
    ).rejects.toThrow('no');
    await ai().transaction(async () => {
      await create('effects', 'e1');
      await create('effects', 'e2');
      await sleep(10);
      expect(seen).toEqual([]);
    });
    await app.core.settled();
    expect([seen, await ai().run(() => count())]).toEqual([['e1', 'e2', 'e1', 'e2'], 2]);
  });

  it('spans one database', async () => {
    const other = await createDatabase(dialect);
    const remote = defineModel({ name: 'remote' });
    const two = await startTestApp(app.database, {
      models: [note, remote],
      options: { database: { default: app.database.url, remote: other.url } },
    });
    try {
      const system = two.ai.system();
      await expect(system.transaction(() => system.model(remote).create({}))).rejects.toThrow(
        'spans one database',
      );
      await system.transaction(() => system.model(remote).create({}), { model: remote });
      expect(await other.sql('SELECT d FROM remote')).toEqual([{ d: 0 }]);
    } finally {
      await two.close();
      await other.drop();
    }
  });
});

describeOnServers('transactions on a pool of %s', (dialect) => {
  // In another table, because InnoDB locks the gaps beside a contended key too.
  const bystander = defineModel({ name: 'bystander' });
  const app = useApp(dialect, { models: [note, bystander] });

  it('finishes five at once on two connections', async () => {
    const small = await startTestApp(app.database, {
      models: [note],
      options: { database: `${app.database.url}?connectionLimit=2` },
    });
    const ai = small.ai.system();
    const session = dialect === 'postgres' ? 'pg_backend_pid()' : 'CONNECTION_ID()';
    const work = () =>
      ai.transaction(async (manager) => {
        await (await ai.model(note).create({ group: 'pool' })).update({ n: 1 });
        await sleep(20);
        return (await manager.query(`SELECT ${session} AS id`))[0].id;
      });
    const connections = await Promise.all(Array.from({ length: 5 }, work)).finally(() =>
      small.close(),
    );
    expect(new Set(connections).size).toBe(2);
    expect(await app.ai.system().model(note).select.all.by.group('pool')).toHaveLength(5);
  });

  it('lets other writes pass one that waits for a lock', async () => {
    const [ai, notes] = [app.ai.system(), app.ai.system().model(note)];
    const records = await notes.createMany([{}, {}, {}]);
    let locked, release;
    const holding = ai.transaction(async () => {
      for (const record of records) await record.update({ by: 'transaction' });
      await new Promise((resolve) => ((release = resolve), locked()));
    });
    await new Promise((resolve) => (locked = resolve));
    const blocked: Promise<any>[] = [];
    for (const record of records) {
      blocked.push(record.update({ more: 1 }, { force: true }));
      await sleep(150);
    }
    await app.ai.system().model(bystander).create({});
    release();
    await holding;
    expect((await Promise.all(blocked)).map(({ data }) => data)).toEqual(
      Array(3).fill({ by: 'transaction', more: 1 }),
    );
  });
});

describe.each(DIALECTS)("the app's own statements on %s", (dialect) => {
  const coded = defineModel({ name: 'coded', columns: { code: { type: 'string', unique: true } } });
  const app = useApp(dialect, { models: [coded] });
  beforeAll(async () => {
    await app.database.sql('CREATE TABLE own (n int)');
    await app.ai.system().model(coded).create({ code: 'taken' });
  });

  it.each<[string, (ai) => Promise<unknown>]>([
    ['write', (ai) => ai.model(coded).create({ code: 'taken' })],
    ['bulk write', (ai) => ai.model(coded).createMany([{}, { code: 'taken' }])],
    [
      'nested transaction',
      (ai) =>
        ai.transaction(async (manager) => {
          await manager.query('INSERT INTO own VALUES (99)');
          await sleep(50);
          throw new Error('Undone');
        }),
    ],
  ])('are not undone with a %s that fails beside them', async (_what, fail) => {
    const ai = app.ai.system();
    await app.database.sql('DELETE FROM own');
    const outcomes = await ai.transaction((manager) => {
      const insert = async () => {
        for (let n = 0; n < 10; n++) await manager.query(`INSERT INTO own VALUES (${n})`);
      };
      return Promise.allSettled([fail(ai), insert()]);
    });
    expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
    expect((await app.database.sql('SELECT n FROM own ORDER BY n')).map(({ n }) => n)).toEqual([
      ...Array(10).keys(),
    ]);
  });
});
