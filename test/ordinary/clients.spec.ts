import { Before, ImmutableModule, replacing, type WriteArgs } from 'nestjs-immutable';
import { DIALECTS } from '../support/databases.js';
import { found, names, paged, Toy, useShop } from './shop.js';

describe.each(DIALECTS)('on %s', (dialect) => {
  const start = useShop(dialect);

  it('folded text ignores case and accents', async () => {
    const { ann, get } = await start();
    await ann.maker.createMany([
      { name: 'Zoë', motto: 'Café bridges' },
      { name: 'émile' },
      { name: 'İstanbul Brücke' },
      { name: 'Straße' },
      { name: 'がっこう' },
    ]);
    for (const [name, expected] of [
      ['EMILE', 'émile'],
      ['e\u0301mile', 'émile'],
      ['STRASSE', 'Straße'],
      [{ contains: 'ÏSTAN' }, 'İstanbul Brücke'],
      [{ like: 'É_ILE%' }, 'émile'],
      [{ like: '％' }, ''],
      ['かっこう', ''],
    ])
      expect([name, await found(ann.maker, { name })]).toEqual([name, expected]);
    expect(await paged(ann.maker, { order: 'name' })).toBe(
      'émile İstanbul Brücke Straße Zoë がっこう',
    );
    for (const [search, expected] of [
      ['istanbul', 'İstanbul Brücke'],
      ['BRUC*', 'İstanbul Brücke'],
      ['bruc', ''],
      ['zoe café', 'Zoë'],
      ['cafe', ''],
      ['brid*', ''],
      ['bridges* z*', 'Zoë'],
      ['*', ''],
    ])
      expect([search, names((await get(`/maker?search=${search}`)).records)]).toEqual([
        search,
        expected,
      ]);
  });

  it('records have times to filter and sort by', async () => {
    const { ai, ann, get } = await start();
    const create = (name, createTime, sold?) =>
      ai.system().model.toy.createMeta({ data: { name, sold }, createTime });
    const a = await create('a', '2024-02-29T23:59:59.999999Z', '2025-03-01T12:00:00Z');
    await create('b', '2024-03-01', '2025-03-02');
    const latest = await a.update({ units: 1 });
    expect(await get(`/toy/${latest.id}`)).toMatchObject({
      createdAt: '2024-02-29T23:59:59.999999Z',
      updatedAt: `${latest.createTime.replace(' ', 'T')}Z`,
    });
    expect((await latest.history({ all: true })).map(({ createdAt }) => createdAt)).toEqual([
      a.createdAt,
      a.createdAt,
    ]);
    for (const [query, expected] of [
      [`createdAt=${a.createdAt}`, 'a'],
      [`createdAt[gt]=${a.createdAt}`, 'b'],
      [`createdAt[lte]=${a.createdAt}`, 'a'],
      ['createdAt=2024-03-01', 'b'],
      ['updatedAt[gte]=2025-01-01', 'a'],
      ['order=-createdAt', 'b a'],
      ['order=updatedAt', 'b a'],
      ['sold=2025-03-01', 'a'],
      ['sold[on]=2025-03-02', 'b'],
      ['sold[not]=2025-03-01', 'b'],
      ['sold[eq]=2025-03-01', ''],
      ['sold=2025-03-01&sold=2025-03-02T00:00Z', 'a b'],
    ])
      expect([query, names((await get(`/toy?${query}`)).records)]).toEqual([query, expected]);
    expect(await paged(ann.toy, { order: ['createdAt', 'desc'], asOf: '2024-06-01' })).toBe('b a');
  });

  it('many records change together, or none does', async () => {
    const { ann, bob } = await start();
    await ann.toy.createMany([
      { name: 'a', tags: ['x'] },
      { name: 'b', tags: ['x'] },
      { name: 'c' },
    ]);
    await bob.toy.create({ name: 'd', tags: ['y'] });
    expect(names(await ann.toy.updateMany({ where: { tags: 'x' } }, { tags: ['y'] }))).toBe('a b');
    await expect(ann.toy.deleteMany({ where: { tags: 'y' } })).rejects.toMatchObject({
      status: 403,
    });
    await expect(ann.toy.updateMany({ where: {} }, { units: 'many' })).rejects.toThrow(
      /record \w{32}: units/,
    );
    await expect(ann.toy.deleteMany({})).rejects.toThrow('where is required');
    expect(await found(ann.toy, { tags: 'y' })).toBe('a b d');
    expect(names(await ann.toy.deleteMany({ where: { tags: 'y' }, allow: true }))).toBe('a b d');
    expect(await found(ann.toy, {})).toBe('c');
  });
});

describe('a client', () => {
  const start = useShop('sqlite');

  it('has a lasting address with current: true', async () => {
    const { ann, call, get } = await start({ toy: { current: true } });
    const { id } = await ann.toy.create({ name: 'a' });
    for (const name of ['b', 'c']) await call(`PATCH /toy/${id}`, { as: 'ann', body: { name } });
    expect(names([await get(`/toy/${id}`), await get(`/toy/${id}?current=false`)])).toBe('c a');
    const put = await call(`PUT /toy/${id}`, {
      as: 'ann',
      body: { name: 'd' },
      headers: { 'if-match': `"${id}"` },
    });
    expect([put.status, (await call(`DELETE /toy/${id}`, { as: 'ann' })).status]).toEqual([
      412, 200,
    ]);
  });

  it('can put back what it got, and cannot guess at what it did not', async () => {
    const { ann, call, get } = await start({
      toy: { readOnly: ['cost'], update: { fields: ['name'] }, replace: true },
    });
    const { id } = await ann.toy.create({ name: 'a', code: 'K1', cost: 3, secret: true });
    const { data } = await get(`/toy/${id}`, 'ann');
    const send = async (verb, body, as = 'ann') =>
      (await call(`${verb} /toy/${id}?current`, { as, body })).status;
    expect(await send('PUT', { ...data, name: 'b' })).toBe(200);
    expect([
      await send('PUT', { ...data, code: 'K2' }),
      await send('PUT', { ...data, cost: 3 }),
      await send('PATCH', { code: 'K1' }),
    ]).toEqual([400, 400, 400]);
    expect([
      await send('PUT', data, 'bob'),
      await send('PUT', { ...data, code: 'K2' }, 'bob'),
    ]).toEqual([403, 403]);
    expect((await call('POST /toy', { as: 'ann', body: data })).status).toBe(400);
    expect((await ann.toy.select.current.by.id(id)).data).toEqual({
      name: 'b',
      code: 'K1',
      cost: 3,
      secret: true,
    });
  });

  it('appends nothing that changes nothing, unless it supplies a hidden field', async () => {
    const { ann, call } = await start();
    const toy = await ann.toy.create({ name: 'a', cost: 3 });
    const send = async (verb, body) =>
      (await call(`${verb} /toy/${toy.id}?current`, { as: 'ann', body })).body.id;
    expect([
      await send('PATCH', { name: 'a' }),
      await send('PUT', { name: 'a' }),
      (await toy.update({})).id,
      (await toy.revert()).id,
    ]).toEqual(Array(4).fill(toy.id));
    expect(await send('PATCH', { cost: 3 })).not.toBe(toy.id);
  });

  it.each([false, true])(
    'gets an array that a hook has replaced, with freeze: %s',
    async (freeze) => {
      @ImmutableModule()
      class Tidy {
        @Before(Toy, 'create')
        once({ data }: WriteArgs<Toy>) {
          return { data: { tags: replacing(new Set(data.tags)) } };
        }
      }
      const { call } = await start({ providers: [Tidy], options: { freeze } });
      const { body } = await call('POST /toy', {
        as: 'ann',
        body: { name: 'a', tags: ['a', 'b', 'b'] },
      });
      expect(body.data.tags).toEqual(['a', 'b']);
    },
  );
});
