import { DIALECTS } from '../support/databases.js';
import { found, names, paged, useShop, type Shop } from './shop.js';

describe.each(DIALECTS)('a query through a relation on %s', (dialect) => {
  const start = useShop(dialect);

  async function stocked(setup?: object): Promise<Shop & { zed: any; toys: any[] }> {
    const shop = await start(setup);
    const { ann } = shop;
    const [zed, amy, sly] = await ann.maker.createMany([
      { name: 'Zed', rating: 1 },
      { name: 'Amy' },
      { name: 'Sly', secret: true },
      { name: 'Idle' },
    ]);
    const toys = await ann.toy.createMany([
      { name: 'a', makerOriginalId: zed.id, tags: ['red'] },
      { name: 'b', makerOriginalId: amy.id },
      { name: 'c', makerOriginalId: sly.id },
      { name: 'd' },
      { name: 'e', makerOriginalId: zed.id, secret: true },
    ]);
    return { ...shop, zed, toys };
  }

  it('filters by what the session can see', async () => {
    const { ann, bob } = await stocked();
    for (const [model, where, hers, his] of [
      ['toy', { 'maker.name': 'Zed' }, 'a e', 'a'],
      ['toy', { 'maker.name': 'Sly' }, 'c', ''],
      ['toy', { 'maker.name': null }, 'd', 'c d'],
      ['toy', { 'maker.name': { not: 'Sly' } }, 'a b d e', 'a b c d'],
      ['toy', { maker: { none: {} } }, 'd', 'c d'],
      ['maker', { 'toys.name': 'e' }, 'Zed', ''],
      ['maker', { 'toys.name': { not: 'a' } }, 'Zed Amy Sly', 'Amy'],
      ['maker', { toys: { some: { tags: 'red' }, none: { name: 'e' } } }, '', 'Zed'],
      ['maker', { or: [{ toys: { none: {} } }, { name: 'amy' }] }, 'Amy Idle', 'Amy Idle'],
    ] as const) {
      expect([where, await found(ann[model], where), await found(bob[model], where)]).toEqual([
        where,
        hers,
        his,
      ]);
    }
  });

  it('sorts, counts and pages, also in the past', async () => {
    const { ann, bob, zed, toys } = await stocked();
    const asOf = toys.at(-1).createTime;
    await zed.update({ name: 'Abe' });
    await toys[1].delete();
    expect(await paged(ann.toy, { order: 'maker.name' })).toBe('d a e c');
    expect(await paged(bob.toy, { order: ['maker.name', 'desc'], asOf })).toBe('a d c');
    expect(await paged(ann.toy, { order: ['maker.name', 'desc'], asOf })).toBe('e a c b d');
    expect(await paged(ann.toy, { order: 'maker.createdAt' })).toBe('d a e c');
    expect(await found(ann.toy, { 'maker.name': 'Zed' }, { asOf })).toBe('a e');
    const counts = async (model, more = {}) =>
      (await model.query({ counts: ['toys'], all: true, ...more })).map((r) => r.counts.toys);
    expect([
      await counts(ann.maker),
      await counts(bob.maker),
      await counts(ann.maker, { asOf }),
    ]).toEqual([
      [2, 0, 1, 0],
      [1, 0, 0],
      [2, 1, 1, 0],
    ]);
    const [{ related }] = await ann.maker.query({
      all: true,
      with: { toys: { order: ['maker.name'], limit: 1, counts: 'maker' } },
    });
    expect(related.toys.map((toy) => toy.counts)).toEqual([{ maker: 1 }]);
  });

  it('goes through a link model, and through other columns', async () => {
    const { ai, ann, bob, toys } = await stocked();
    const top = await toys[0].create('shelf', { label: 'top' });
    await toys[4].link('shelf', top);
    await ai
      .system()
      .model.placement.create({ toyOriginalId: toys[0].id, shelfOriginalId: top.id });
    await ann.profile.create({ nick: 'Annie' });
    await bob.toy.create({ name: 'f' });
    await Promise.all([
      ai.as({}).model.profile.create({ nick: 'Nobody' }),
      ai.as({}).model.toy.create({ name: 'g' }),
    ]);
    expect([
      await found(bob.toy, { 'shelf.label': 'top' }),
      await found(bob.toy, { shelf: { none: {} } }),
    ]).toEqual(['a', 'b c d f g']);
    expect((await bob.shelf.query({ counts: 'toy', one: true })).counts).toEqual({ toy: 1 });
    expect(await found(bob.toy, { 'owner.nick': ['Annie', 'Nobody'] })).toBe('a b c d');
    expect(await paged(bob.toy, { order: 'owner.nick' })).toBe('f g a b c d');
    const loaded = await bob.toy.query({ with: 'owner', counts: 'owner', all: true });
    expect(
      loaded.map(({ related, counts }) => [related.owner[0]?.data.nick, counts.owner]).slice(3),
    ).toEqual([
      ['Annie', 1],
      [undefined, 0],
      [undefined, 0],
    ]);
    await expect(toys[0].link('owner', top)).rejects.toThrow('no link');
  });

  it("obeys the target's query hooks and module rules", async () => {
    const { ann, bob, core } = await stocked({
      options: { accessRules: [['all', 'module:shelfModel:0']] },
    });
    core.before('makerModel.query', () => ({ where: { name: 'Amy' } }));
    expect([
      await found(ann.toy, { 'maker.name': 'Zed' }),
      await paged(bob.toy, { order: 'maker.name' }),
    ]).toEqual(['', 'a c d b']);
    expect(await found(bob.toy, { shelf: { none: {} } })).toBe('a b c d');
  });

  it('lets no client filter, sort or count through a hidden column', async () => {
    const { get } = await stocked({ toy: { hidden: ['makerOriginalId'] } });
    for (const path of [
      '/toy?maker.name=Zed',
      '/toy?order=maker.name',
      '/toy?counts=maker',
      '/maker?toys.name=a',
      '/maker?counts=toys',
    ])
      expect([path, (await get(path)).statusCode]).toEqual([path, 400]);
  });

  it('offers a client only the allowed relations, and their visible columns', async () => {
    const { get } = await stocked();
    expect(names((await get('/toy?maker.name[in]=zed,amy&order=maker.name')).records)).toBe('b a');
    expect(names((await get('/maker?where={"toys":{"none":{}}}')).records)).toBe('Idle');
    const { records } = await get('/maker?counts=toys');
    expect([records[0].counts, (await get(`/maker/${records[0].id}?counts=toys`)).counts]).toEqual([
      { toys: 1 },
      { toys: 1 },
    ]);
    for (const path of [
      '/toy?owner.nick=a',
      '/toy?order=owner.nick',
      '/toy?counts=owner',
      '/toy?where={"owner":{"some":{}}}',
      '/toy?maker.rating=1',
      '/toy?order=maker.rating',
      '/toy?where={"maker":{"some":{"rating":1}}}',
      '/toy?maker.toys.name=a',
      '/maker?where={"toys":{"some":{"maker.name":"Zed"}}}',
      '/maker?order=toys.name',
      '/maker?where={"toys":"a"}',
      '/maker?where={"toys":{"some":null}}',
      '/toy?capture=1',
    ])
      expect([path, (await get(path)).statusCode]).toEqual([path, 400]);
  });
});
