import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { readFileSync } from 'node:fs';
import { startTestApp, type TestApp } from '../support/app.js';
import { createDatabase, describeOnMariaDb, type TestDatabase } from '../support/databases.js';

const COLUMNS = {
  code: { type: 'string', unique: true },
  label: 'string',
  stock: 'int',
  size: 'smallint',
  price: 'number',
  sold: 'boolean',
  due: 'date',
  seen: 'time',
  makerId: 'id',
};

describeOnMariaDb('a table whose values the server coerced for the original', () => {
  let database: TestDatabase;
  const open: TestApp[] = [];
  async function start(columns = {}, more = {}, options = {}, on = database) {
    const models = [
      defineModel({ name: 'part', columns: { ...COLUMNS, ...columns }, ...more } as any),
    ];
    open.push(await startTestApp(on, { models, options }));
    return open.at(-1)!.ai.system().model.part;
  }
  const names = async (parts, where, more = {}) =>
    (await parts.query({ where, all: true, ...more })).map(({ data }) => data.name);
  const table = async () => [
    await database.sql('SHOW CREATE TABLE part'),
    await database.sql('SELECT * FROM part'),
  ];

  beforeEach(async () => {
    database = await createDatabase('mariadb');
    await database.sql(readFileSync('test/fixtures/legacy-coerced.sql', 'utf8'));
  });
  afterEach(async () => {
    for (const app of open.splice(0)) await app.close();
    await database.drop();
  });

  const HELD = {
    'numbers as text': {
      code: '12345',
      label: '1.5',
      stock: 5,
      size: 7,
      price: 19.9,
      sold: true,
      due: '2024-03-01',
      seen: '2024-03-01T08:05Z',
    },
    rounded: {
      code: '1',
      label: 'only',
      stock: 3,
      size: -3,
      price: 1,
      sold: true,
      due: '2024-03-01',
      seen: '2024-03-01T12:00Z',
    },
    cut: {
      label: 'x'.repeat(255),
      stock: 12,
      size: 32767,
      price: 0,
      sold: false,
      due: null,
      seen: null,
      makerId: null,
    },
    plain: { code: 'P', sold: null, label: null },
  };
  async function expectHeld(parts) {
    for (const [name, where] of Object.entries(HELD)) {
      expect(await names(parts, where)).toEqual([name]);
      expect(await names(parts, where, { asOf: '2999-01-01' })).toEqual([name]);
    }
    expect((await parts.verify()).problems).toEqual([]);
  }

  it('opens with what its columns held, and keeps that through updates, syncs and a rebuild', async () => {
    const parts = await start();
    await expectHeld(parts);
    for (const part of await parts.select.all)
      await (await part.update({ note: 'ours' })).delete().then((gone) => gone.undelete());
    await expectHeld(parts);
    await parts.rebuild();
    await expectHeld(await start({ note: 'string' }));
    expect((await parts.select.by.code('12345')).data).toMatchObject({
      code: 12345,
      stock: '5',
      note: 'ours',
    });
  });

  it('keeps them in a copy', async () => {
    await start();
    const target = await createDatabase('sqlite');
    await (open[0].nest.get(ImmutableStorage) as any).copyTo(target.url);
    const parts = await start({}, {}, {}, target);
    await (await parts.select.by.code('1')).update({ note: 'ours' });
    await expectHeld(parts);
    await open.pop()!.close();
    await target.drop();
  });

  it('holds a new value to its column, and an old one to its uniqueness', async () => {
    const parts = await start({ label: { type: 'string', immutable: true } });
    const part = await parts.select.by.code('12345');
    await expect(part.update({ stock: '6' })).rejects.toThrow('stock must be a whole number');
    await expect(part.update({ label: 'other' })).rejects.toThrow('label cannot change');
    await expect(parts.create({ code: '12345' })).rejects.toThrow('Another part has this code');
    await part.update({ stock: 6, size: null });
    expect(await names(parts, { stock: 6, size: null })).toEqual(['numbers as text']);
    await part.revert();
    expect(await names(parts, { stock: 5, size: 7 })).toEqual(['numbers as text']);
    await (await parts.select.one.where.isDeleted(true)).undelete();
    expect(await names(parts, { code: '777', stock: 9 })).toEqual(['deleted']);
  });

  it('forgets what a column held when it gets another path', async () => {
    await start();
    expect(
      await names(await start({ stock: { type: 'int', path: 'other' } }), { stock: { not: null } }),
    ).toEqual([]);
  });

  it('moves a table without transactions to InnoDB', async () => {
    await database.sql('ALTER TABLE part ENGINE=Aria');
    await start();
    expect(JSON.stringify(await database.sql('SHOW CREATE TABLE part'))).toContain('ENGINE=InnoDB');
  });

  it.each([
    [
      'a shared unique value',
      { due: { type: 'date', unique: true } },
      {},
      /due of part cannot become unique/,
    ],
    [
      'a value that fits no new column',
      { extra: { type: 'int', path: 'deep' } },
      {},
      /does not fit a new column: deep must be/,
    ],
    ['plain text in a personal field', {}, { personal: ['name'] }, /holds it in plain text/],
    [
      'a number beyond a safe integer',
      {},
      {},
      /does not fit the column stock/,
      'UPDATE part SET stock = 9007199254740993 WHERE n = 3',
    ],
  ] as [string, object, object, RegExp, string?][])(
    'is left untouched by %s, which the plan says too',
    async (...given) => {
      const [, columns, more, message, statement] = given;
      if (statement) await database.sql(statement);
      const before = await table();
      // With sync off, the boot only plans.
      for (const sync of [false, true]) {
        const failure = start(columns, more, { sync });
        await expect(failure).rejects.toThrow('Table part cannot be adopted, and is left as it is');
        await expect(failure).rejects.toThrow(message);
      }
      expect(await table()).toEqual(before);
      expect(await database.sql('SHOW TABLES')).toHaveLength(1);
    },
  );
});
