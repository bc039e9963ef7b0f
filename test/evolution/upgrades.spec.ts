import { defineModel } from 'nestjs-immutable';
import { ImmutableTaskModule, ScheduledChanges } from 'nestjs-immutable/task';
import { DIALECTS } from '../support/databases.js';
import { closed, dataOf, eventually, useReleases } from './releases.js';

const RENAME = { rename: { name: 'nick' } };
const weigh = (data) => ({ ...data, kilos: Number(data.kilos) });
const FIRST = closed('name kilos', {
  columns: { name: 'string' },
  searchable: ['name'],
  feed: true,
});
const SECOND = closed('nick', {
  properties: { kilos: { type: 'number' } },
  columns: { nick: 'string', kilos: 'number' },
  searchable: ['nick'],
  feed: true,
  upgrades: [RENAME, weigh],
});
const exclusive = { options: { sync: 'exclusive' as const } };

describe.each(DIALECTS)('upgrades on %s', (dialect) => {
  const db = useReleases(dialect);
  const format = async () =>
    (await db.database.sql("SELECT value FROM imm_meta WHERE name = 'format'"))[0].value;

  it("show today's shape on every path, and change no stored byte", async () => {
    const old = await db.start(FIRST);
    const first = await old.pets.create({ name: 'Rex', kilos: '4' });
    const second = await first.update({ kilos: '5' });
    await old.pets.create({ name: 'Light' });
    const checkpoint = await old.pets.checkpoint();
    const tag = (await old.send('GET', `/${first.id}`)).headers.get('etag')!;
    expect(await format()).toBe('1');
    const { pets, send, core } = await db.start(SECOND);
    const hooked: unknown[] = [];
    core.before('petModel.update', ({ record }) => void hooked.push(record.data));

    const read = await pets.select.by.id(second.id);
    expect([read.data, read.stored]).toEqual([
      { nick: 'Rex', kilos: 5 },
      { name: 'Rex', kilos: '5' },
    ]);
    expect(
      (await send('GET', `/${first.id}`, undefined, { 'if-none-match': tag })).body.data,
    ).toEqual({ nick: 'Rex', kilos: 4 });
    expect(
      dataOf(await pets.query({ where: { kilos: 4 }, asOf: first.createTime, all: true })),
    ).toEqual([{ nick: 'Rex', kilos: 4 }]);
    expect(dataOf(await pets.query({ search: 'light', all: true }))).toEqual([{ nick: 'Light' }]);
    const third = await read.update({ nick: 'Max' });
    expect([await third.diff(), hooked]).toEqual([
      [{ op: 'replace', path: '/nick', value: 'Max' }],
      [read.data],
    ]);
    expect((await send('POST', `/${first.id}/revert`)).body.data).toEqual({
      nick: 'Rex',
      kilos: 4,
    });
    expect(dataOf(await read.history({ all: true })).map(({ kilos }) => kilos)).toEqual([
      4, 5, 5, 4,
    ]);
    expect((await send('GET', '/changes')).body.changes[0].record.data).toEqual({
      nick: 'Rex',
      kilos: 4,
    });
    expect([(await pets.verify({ checkpoint })).problems, await format()]).toEqual([[], '2']);
    // The older release's column is still whole.
    expect(dataOf(await old.pets.select.all.where.name.eq('Light'))).toEqual([{ name: 'Light' }]);
  });

  it('take nothing twice, whatever wrote the revision', async () => {
    const doubling = { upgrades: [(data) => ({ n: data.n * 2 })] };
    const old = await db.start({});
    const { id } = await old.pets.create({ n: 1 });
    const { pets } = await db.start(doubling);
    const deleted = await (await pets.select.by.id(id)).delete();
    const back = await (
      await old.pets.query({ where: { id: deleted.id, isDeleted: null }, one: true })
    ).undelete();
    expect(dataOf(await (await pets.select.by.id(back.id)).history({ all: true }))).toEqual([
      { n: 2 },
      { n: 2 },
      { n: 2 },
    ]);
    await expect(pets.create({ $immVersion: 0 })).rejects.toThrow('is not allowed as a key');
  });

  it.each([
    ['throws', { upgrades: [(data) => ({ name: data.name.trim() })] }, /upgrade 1 failed: .*trim/],
    ['returns nothing', { upgrades: [() => undefined] }, /has to return the data/],
    ['is async', { upgrades: [async (data) => data] }, /not a promise/],
    ['makes no number', { upgrades: [weigh] }, /turns kilos into no number/],
    [
      'gives a value that does not fit',
      { upgrades: [RENAME], columns: { kilos: 'int' } },
      /kilos must be a whole number/,
    ],
  ])('change nothing if one %s, and name the record', async (_what, spec, message) => {
    const { id } = await (await db.start({})).pets.create({ kilos: 'heavy' });
    const before = await db.everything();
    const failure = db.start({ columns: { more: 'string' }, ...spec });
    await expect(failure).rejects.toThrow(message);
    await expect(failure).rejects.toThrow(id);
    expect(await db.everything()).toBe(before);
  });

  it('fail one record alone, which can still be deleted, erased and mended', async () => {
    const marks = { personal: ['mail'], columns: { kind: 'string' } };
    const old = await db.start(marks);
    await old.pets.create({ name: 'Good' });
    const { pets, send } = await db.start({
      ...marks,
      upgrades: [(data) => ({ ...data, name: data.name.trim() })],
    });
    const [a, b] = await old.pets.createMany([
      { mail: 'a@example.com', kind: 'cat' },
      { kind: 'dog' },
    ]);
    expect([
      (await send('GET', `/${a.id}`)).status,
      (await send('PATCH', `/${a.id}`, {})).status,
    ]).toEqual([500, 500]);
    expect(dataOf((await send('GET')).body.records)).toEqual([{ name: 'Good' }]);
    expect((await pets.verify()).problems.map(({ id, kind }) => [id, kind])).toEqual([
      [a.id, 'upgrade'],
      [b.id, 'upgrade'],
    ]);
    expect((await send('POST', `/${a.id}/erase`)).status).toBe(200);
    expect((await send('DELETE', `/${a.id}?current`)).body).toMatchObject({
      isDeleted: true,
      data: {},
    });
    expect(
      dataOf(await old.pets.query({ where: { isDeleted: true, kind: 'cat' }, all: true })),
    ).toEqual([{ kind: 'cat' }]);
    const error = await pets.select.by.id(b.id).catch((thrown) => thrown);
    expect(error.message).toContain(b.id);
    expect((await error.record.replace({ name: 'Mended', ...error.record.stored })).data).toEqual({
      name: 'Mended',
      kind: 'dog',
    });
    expect((await pets.verify()).problems).toEqual([]);
  });

  it('keep a value that an older instance wrote, and that a step makes no number of', async () => {
    const old = await db.start({});
    const { pets } = await db.start({
      upgrades: [(data) => ({ ...data, kilos: Number(data.kilos) })],
    });
    const { id } = await old.pets.create({ kilos: 'heavy' });
    expect((await (await pets.select.by.id(id)).update({ nick: 'R' })).stored).toEqual({
      kilos: 'heavy',
      nick: 'R',
    });
  });

  it('stop an older instance that outlives an exclusive sync', async () => {
    const columns = { status: 'string' };
    const old = await db.start({ columns });
    await old.pets.create({ status: 'draft' });
    await db.start(
      { columns, upgrades: [() => ({ status: 'private' })] },
      { options: { sync: 'exclusive' } },
    );
    const { status } = await eventually(
      () => old.send('GET'),
      (answer) => answer.status !== 200,
    );
    expect([status, (await old.send('POST', '', { status: 'draft' })).status]).toEqual([503, 503]);
  });

  it('carry marks and erasure through a rename', async () => {
    const old = await db.start(
      closed('mail pin', { personal: ['mail'], hidden: ['pin'], required: ['mail'] }),
    );
    const [kept, gone] = await old.pets.createMany([
      { mail: 'kept@example.com', pin: '1234' },
      { mail: 'gone@example.com' },
    ]);
    await gone.erase();
    const upgrades = [
      { rename: { mail: 'email', pin: 'code' } },
      (data) => ({ ...data, email: String(data.email) }),
    ];
    await expect(db.start(closed('email code', { upgrades }))).rejects.toThrow(
      'pet.email is stored encrypted',
    );
    const { pets, send } = await db.start(
      closed('email code note', {
        personal: ['email'],
        hidden: ['code'],
        required: ['email'],
        upgrades,
      }),
    );
    expect((await send('GET', `/${kept.id}`)).body.data).toEqual({ email: 'kept@example.com' });
    expect((await send('PATCH', `/${gone.id}?current`, { note: 'x' })).body.data).toEqual({
      note: 'x',
    });
    const updated = await (await pets.select.by.id(kept.id)).update({ note: 'y' });
    expect(await db.everything()).not.toContain('example.com');
    expect((await old.send('GET', `/${updated.id}`)).text).not.toMatch(/1234|example/);
    await updated.erase();
    expect(
      JSON.stringify([
        dataOf(await updated.history({ all: true })),
        (await pets.select.by.id(kept.id)).stored,
      ]),
    ).not.toContain('example');
    expect((await pets.verify()).problems).toEqual([]);
  });

  it('refuse a personal field that a rename or a function takes from plain text', async () => {
    await (await db.start({})).pets.create({ mail: 'a@example.com' });
    for (const step of [{ rename: { mail: 'email' } }, ({ mail }) => ({ email: mail })])
      await expect(db.start({ personal: ['email'], upgrades: [step] })).rejects.toThrow(
        'holds it in plain text',
      );
  });

  describe('an existing column', () => {
    const unique = { columns: { code: { type: 'string', unique: true } } };
    const swap = (data) => ({ code: { a: 'b', b: 'a' }[data.code] });
    it.each([
      [
        'type',
        unique,
        {
          columns: { code: { type: 'int', unique: true } },
          upgrades: [({ code }) => ({ code: code.charCodeAt(0) })],
        },
        97,
      ],
      ['values', unique, { ...unique, upgrades: [swap] }, 'b'],
      ['uniqueness', unique, { columns: { code: 'string' } }, 'a'],
      ['uniqueness', { columns: { code: 'string' } }, { ...unique, upgrades: [RENAME] }, 'a'],
    ])(
      'changes its %s only in an exclusive sync, after which the older release stays away',
      async (_what, before, after, value) => {
        const [{ id }] = await (
          await db.start(before)
        ).pets.createMany([{ code: 'a' }, { code: 'b' }]);
        const untouched = await db.everything();
        await expect(db.start(after)).rejects.toThrow('sync --exclusive');
        expect(await db.everything()).toBe(untouched);
        await db.stopAll();
        await db.start(after, exclusive);
        const { pets } = await db.start(after, { options: { sync: false } });
        expect([(await pets.select.by.code(value)).id, (await pets.verify()).problems]).toEqual([
          id,
          [],
        ]);
        const outcome = await pets.create({ code: value }).then(
          () => 'created',
          () => 'taken',
        );
        expect(outcome).toBe(typeof after.columns.code === 'string' ? 'created' : 'taken');
        await expect(db.start(before)).rejects.toThrow(/exclusive|share a value/);
      },
    );

    it('changes its type without an upgrade, if the values fit', async () => {
      await (
        await db.start({ columns: { n1: 'int' }, indexes: [{ columns: ['accountId', 'n1'] }] })
      ).pets.create({ n1: 70_000 });
      await db.stopAll();
      await expect(db.start({ columns: { n1: 'smallint' } }, exclusive)).rejects.toThrow(
        'n1 must be a whole number',
      );
      const { pets } = await db.start({ columns: { n1: 'number' } }, exclusive);
      await pets.create({ n1: 1.5 });
      expect(dataOf(await pets.select.all.order.by.n1)).toEqual([{ n1: 1.5 }, { n1: 70_000 }]);
    });

    it('follows a rename under its old name without one', async () => {
      const old = await db.start({ columns: { name: 'string' } });
      const { pets } = await db.start({
        columns: { name: { type: 'string', path: 'nick' } },
        upgrades: [RENAME],
      });
      await Promise.all([old.pets.create({ name: 'Rex' }), pets.create({ nick: 'Rex' })]);
      for (const model of [old.pets, pets])
        expect(await model.select.all.by.name('Rex')).toHaveLength(2);
    });
  });

  it("list the live records that today's validators refuse", async () => {
    const old = await db.start({});
    const [bad, , deleted] = await old.pets.createMany([
      { name: 'x', dropped: 1 },
      { name: 'long', dropped: 1 },
      { name: 'y' },
    ]);
    await deleted.delete();
    const { pets } = await db.start(
      closed('nick', {
        properties: { nick: { type: 'string', minLength: 2 } },
        upgrades: [RENAME],
      }),
    );
    expect((await pets.verify()).valid).toBe(true);
    expect((await pets.verify({ schema: true })).problems).toEqual([
      { id: bad.id, kind: 'schema', message: expect.stringContaining('nick must NOT have fewer') },
    ]);
  });

  it('reach a scheduled change that is still to come', async () => {
    const old = await db.start(closed('name kilos size'), {
      imports: [ImmutableTaskModule.forRoot({ runner: false })],
    });
    const pet = await old.pets.create({ name: 'Rex', kilos: '4', size: '1 2' });
    const { id } = await pet.schedule({ name: 'Max', size: '1 3' }, new Date(Date.now() + 1500));
    const split = ({ size, ...data }) => ({
      ...data,
      width: size.split(' ')[0],
      height: size.split(' ')[1],
    });
    const spec = closed('nick width height', {
      properties: { kilos: { type: 'number' } },
      upgrades: [RENAME, weigh, split],
    });
    const quiet = await db.start(spec, {
      imports: [ImmutableTaskModule.forRoot({ runner: false })],
    });
    await (await quiet.pets.select.by.id(pet.id)).update({ kilos: 9, width: '7' });
    const change = () => quiet.ai.system().run(() => quiet.nest.get(ScheduledChanges).get(id));
    expect((await change()).patch).toEqual({ nick: 'Max', width: '1', height: '3' });
    await db.start(spec, { imports: [ImmutableTaskModule.forRoot()] });
    await eventually(change, ({ status }) => status === 'succeeded');
    expect((await quiet.pets.select.current.by.id(pet.id)).data).toEqual({
      nick: 'Max',
      kilos: 9,
      width: '1',
      height: '3',
    });
  });
});

it.each([
  [[{ renam: {} }], 'must be a function or { rename'],
  [[{ rename: { a: 'c', b: 'c' } }], 'gives two fields one name'],
  [[{ rename: { a: 'b.c' } }], 'takes a function'],
  [[RENAME, null], 'Upgrade 2 of model pet'],
])('refuses the upgrades %j', (upgrades: any, message) => {
  expect(() => defineModel({ name: 'pet', upgrades })).toThrow(message);
});

it('swaps names, and renames inside an object', () => {
  const upgrades = [{ rename: { a: 'b', b: 'a', 'place.zip': 'place.code' } }];
  const definition: any = defineModel({ name: 'pet', upgrades });
  expect(definition.upgrades.apply({ a: 1, b: 2, place: { zip: 3 } }, 0)).toEqual({
    a: 2,
    b: 1,
    place: { code: 3 },
  });
});
