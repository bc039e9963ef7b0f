import { DIALECTS } from '../support/databases.js';
import { closed, dataOf, useReleases } from './releases.js';

const SPEC = closed('code name slug', {
  properties: { legs: { type: 'integer' } },
  required: ['name', 'slug'],
  columns: { code: { type: 'string', unique: true, caseInsensitive: true } },
  transform: { name: (name) => `${name}!` },
});

describe.each(DIALECTS)('model.import on %s', (dialect) => {
  const db = useReleases(dialect);
  async function start(spec = SPEC) {
    const app = await db.start(spec);
    app.core.before('petModel.create', ({ data }) => ({
      data: { slug: data.name?.toLowerCase() },
    }));
    return app;
  }

  it('creates, updates and skips by its key, through transforms and hooks', async () => {
    const { pets, core } = await start();
    const updates = jest.fn();
    core.after('petModel.update', updates);
    const rows = [
      { code: 'a', name: 'Rex', legs: '4' },
      { code: 'b', name: 'Tom', legs: null },
    ];
    expect(await pets.import(rows, { key: 'code' })).toEqual({
      created: 2,
      updated: 0,
      unchanged: 0,
    });
    expect(await pets.import(new Set(rows), { key: 'code' })).toEqual({
      created: 0,
      updated: 0,
      unchanged: 2,
    });
    async function* more() {
      yield* [
        { code: 'A', legs: null },
        { code: 'c', name: 'Kit' },
        { code: 'c', legs: 3 },
      ];
    }
    expect(await pets.import(more(), { key: 'code' })).toEqual({
      created: 1,
      updated: 2,
      unchanged: 0,
    });
    expect(dataOf(await pets.select.all)).toEqual([
      { code: 'A', name: 'Rex!', slug: 'rex!' },
      { code: 'b', name: 'Tom!', slug: 'tom!' },
      { code: 'c', name: 'Kit!', slug: 'kit!', legs: 3 },
    ]);
    expect(updates).toHaveBeenCalledTimes(2);
  });

  it('appends nothing where a hook undoes the difference', async () => {
    const { pets, core } = await start();
    const rows = [{ code: 'a', name: 'Rex', slug: 'Other' }];
    core.before('petModel.update', () => ({ data: { slug: 'rex!' } }));
    await pets.import(rows, { key: 'code' });
    expect([await pets.import(rows, { key: 'code' }), (await pets.verify()).revisions]).toEqual([
      { created: 0, updated: 0, unchanged: 1 },
      1,
    ]);
  });

  it('takes an export without the personal fields that were erased', async () => {
    const { pets } = await db.start({
      properties: { email: { type: 'string' } },
      required: ['email'],
      personal: ['email'],
    });
    await expect(pets.import([{ name: 'Rex' }])).rejects.toThrow('email is required');
    expect(await pets.import([{ name: 'Rex' }], { transform: false })).toMatchObject({
      created: 1,
    });
  });

  it('can be repeated after an interruption', async () => {
    const { pets } = await start();
    function* rows(failAt: number) {
      for (let n = 0; n < 620; n++)
        yield { code: `c${n}`, name: 'Rex', legs: n === failAt ? 'many' : n };
    }
    await expect(pets.import(rows(610), { key: 'code' })).rejects.toMatchObject({
      errors: [{ path: '610.legs', message: 'row 610: legs must be integer' }],
    });
    expect(await pets.import(rows(-1), { key: 'code' })).toEqual({
      created: 120,
      updated: 0,
      unchanged: 500,
    });
  });

  it("maps a row's owner and time, which needs chown", async () => {
    const { pets, ai } = await start({ ...SPEC, accessControlRules: [] });
    const rows = Array.from({ length: 3 }, () => ({ name: 'Rex', userId: 12, born: '2020-01-01' }));
    const options = { accountId: 'userId', createTime: 'born' };
    await expect(ai.as({ accountId: 12 }).model.pet.import(rows, options)).rejects.toThrow('chown');
    expect((await pets.import(rows, options)).created).toBe(3);
    const { accountId } = ai.as({ accountId: 12 }).session;
    expect(
      (await pets.select.all).map((pet) => [pet.accountId, pet.createTime.slice(0, 19), pet.data]),
    ).toEqual(rows.map(() => [accountId, '2020-01-01 00:00:00', { name: 'Rex!', slug: 'rex!' }]));
  });

  it.each([
    [[{ name: 'x' }], { key: 'name' }, 'must be a unique column'],
    [[{ name: 'x' }], { key: 'code' }, 'row 0: code is required'],
    [
      [
        { name: 'x', code: 'a' },
        { name: 'y', code: 'a' },
      ],
      {},
      'row 1: Another pet has this code',
    ],
    [['text'], {}, 'row 0: must be an object'],
    ['text', {}, 'rows must be an array'],
    [[], { kye: 'code' }, 'Did you mean "key"'],
  ])('refuses %j with %j', async (rows, options, message) => {
    const { pets } = await start();
    await expect(pets.import(rows, options)).rejects.toThrow(message);
    expect(await pets.select.all).toEqual([]);
  });
});
