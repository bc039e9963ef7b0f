import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { DIALECTS } from '../support/databases.js';
import { useReleases } from '../evolution/releases.js';
import { found, names, paged, useShop } from './shop.js';

describe.each(DIALECTS)('an array column on %s', (dialect) => {
  const start = useShop(dialect);

  it('matches its members, now and in the past', async () => {
    const { ann, get } = await start();
    const a = await ann.toy.create({ name: 'a', tags: ['red', 'wood', 'red'], ages: [-1, 10] });
    await ann.toy.create({ name: 'b', tags: ['red'], ages: [2] });
    await ann.toy.create({ name: 'c', tags: ['Red', 'red '] });
    const { createTime: asOf } = await ann.toy.create({ name: 'd', tags: [] });
    for (const [where, expected] of [
      [{ tags: 'red' }, 'a b'],
      [{ tags: ['wood', 'Red'] }, 'a c'],
      [{ tags: { all: ['red', 'wood', 'red'] } }, 'a'],
      [{ tags: { all: [] } }, 'a b c d'],
      [{ tags: [] }, ''],
      [{ tags: null }, 'd'],
      [{ tags: { not: 'red' } }, 'c d'],
      [{ tags: { not: { all: ['red', 'wood'] } } }, 'b c d'],
      [{ tags: { contains: 'OO' } }, 'a'],
      [{ ages: { between: [1, 3] } }, 'b'],
      [{ ages: { lt: 0 } }, 'a'],
      [{ or: [{ ages: 2 }, { tags: 'Red' }] }, 'b c'],
    ] as const) {
      expect([where, await found(ann.toy, where), await found(ann.toy, where, { asOf })]).toEqual([
        where,
        expected,
        expected,
      ]);
    }
    await a.update({ tags: ['blue'] });
    expect([
      await found(ann.toy, { tags: 'red' }),
      await paged(ann.toy, { where: { tags: 'red' }, asOf }),
    ]).toEqual(['b', 'a b']);
    expect(names((await get(`/toy?tags[all]=red,wood&asOf=${asOf}`)).records)).toBe('a');
    expect(names((await get('/toy?tags=red&tags=blue&ages[not]=2')).records)).toBe('a');
    expect((await get('/toy?order=tags')).message).toContain('is an array');
    expect((await get('/toy?name[all]=a')).message).toContain('is no array');
    await ann.toy.create({ name: 'f', ages: [1, 2, 3, 4, 5, 6] });
    expect([
      await found(ann.toy, { ages: { all: [6, 5, 4, 3, 2, 1] } }),
      await found(ann.toy, { ages: { all: [1, 2, 3, 4, 5, 7] } }),
    ]).toEqual(['f', '']);
    await expect(ann.toy.create({ name: 'e', tags: ['x'.repeat(256)] })).rejects.toThrow(
      'tags.0 must be text',
    );
  });
});

describe.each(DIALECTS)('an array column over time on %s', (dialect) => {
  const db = useReleases(dialect);
  const columns = { tags: { type: 'string', array: true } };

  it('is filled by sync, also for what an older instance writes, and by rebuild', async () => {
    const old = await db.start({});
    await old.pets.create({ name: 'a', tags: ['x'] });
    const { pets, storage } = await db.start({ columns });
    await old.pets.create({ name: 'b', tags: ['x'] });
    await storage.sync();
    expect(await found(pets, { tags: 'x' })).toBe('a b');
    await db.database.sql('DELETE FROM `imm_array_pet`');
    await pets.rebuild();
    expect(await found(pets, { tags: 'x' })).toBe('a b');
  });

  it('names a live record that does not fit', async () => {
    await (await db.start({})).pets.create({ tags: 'x' });
    await expect(db.start({ columns })).rejects.toThrow('tags must be an array');
  });

  it('needs an exclusive sync when an upgrade changes its members', async () => {
    await (await db.start({ columns })).pets.create({ name: 'a', tags: ['x'] });
    const next = { columns, upgrades: [(data) => ({ ...data, tags: ['y'] })] };
    await expect(db.start(next)).rejects.toThrow('the values of tags');
    const { pets } = await db.start(next, { options: { sync: 'exclusive' } });
    expect([await found(pets, { tags: 'x' }), await found(pets, { tags: 'y' })]).toEqual(['', 'a']);
  });

  it('loses a redacted member, also once the model has dropped it', async () => {
    const first = await (await db.start({ columns })).pets.create({ tags: ['hunter2'] });
    await first.update({ tags: [] });
    const { nest } = await db.start({});
    await nest
      .get(ImmutableStorage)
      .redact({ model: 'pet', id: first.id, fields: ['tags'], reason: 'Pasted' });
    expect(await db.everything()).not.toContain('hunter2');
  });
});

it.each([
  [{ columns: { tags: { type: 'string', array: true, unique: true } } }, 'cannot be unique'],
  [
    { columns: { tags: { type: 'string', array: true } }, personal: ['tags'] },
    'cannot be a column',
  ],
  [
    { columns: { tags: { type: 'string', array: true } }, indexes: [{ columns: ['tags'] }] },
    'in an index',
  ],
  [{ columns: { size: { type: 'int', fold: true } } }, 'cannot be fold'],
])('refuses %j', (spec: any, message) => {
  expect(() => defineModel({ name: 'pet', ...spec })).toThrow(message);
});
