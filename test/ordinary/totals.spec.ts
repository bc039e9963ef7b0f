import { defineModel } from 'nestjs-immutable';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { DIALECTS } from '../support/databases.js';
import { useShop } from './shop.js';

const TOYS = [
  {
    name: 'a',
    tags: ['red', 'wood'],
    ages: [10, -2],
    price: '0.1',
    units: 1,
    sold: '2025-03-01T23:59:59.999999Z',
  },
  {
    name: 'b',
    tags: ['red'],
    ages: [3],
    price: '100000000000000000000.2',
    units: 2,
    sold: '2025-04-01T00:30:00+01:00',
  },
  { name: 'c', price: '-0.000000001' },
  { name: 'd', tags: ['red', 'gold'], price: '5', secret: true, cost: 3 },
];

describe.each(DIALECTS)('aggregate on %s', (dialect) => {
  const start = useShop(dialect);

  it('totals what the session can list, exactly', async () => {
    const { ann, bob, get } = await start();
    expect(await bob.toy.aggregate({ sum: 'price', max: 'createdAt' })).toEqual({
      groups: [{ group: {}, count: 0, sum: { price: null }, max: { createdAt: null } }],
    });
    const toys = await ann.toy.createMany(TOYS);
    const all = ['price', 'units'];
    expect(
      (
        await bob.toy.aggregate({
          sum: all,
          avg: all,
          min: [...all, 'sold', 'createdAt'],
          max: 'name',
        })
      ).groups,
    ).toEqual([
      {
        group: {},
        count: 3,
        sum: { price: '100000000000000000000.299999999', units: 3 },
        avg: { price: '33333333333333333333.433333333', units: 1.5 },
        min: { price: '-0.000000001', units: 1, sold: TOYS[0].sold, createdAt: toys[0].createdAt },
        max: { name: 'c' },
      },
    ]);
    await toys[0].update({ price: '1' });
    expect(await get(`/toy/aggregate?groupBy=tags&sum=price&asOf=${toys[3].updatedAt}`)).toEqual({
      groups: [
        { group: { tags: 'red' }, count: 2, sum: { price: '100000000000000000000.3' } },
        { group: { tags: 'wood' }, count: 1, sum: { price: '0.1' } },
      ],
    });
  });

  it('groups in order, and by cursor', async () => {
    const { ann, bob } = await start();
    const [{ createdAt }] = await ann.toy.createMany(TOYS);
    const keys = async (groupBy) => {
      const groups: any[] = [];
      for (let cursor, page; !page || cursor; cursor = page.next) {
        page = await bob.toy.aggregate({ groupBy, limit: 1, cursor });
        groups.push(...page.groups.map(({ group, count }) => [...Object.values(group), count]));
      }
      return groups;
    };
    expect(await keys('ages')).toEqual([
      [-2, 1],
      [3, 1],
      [10, 1],
    ]);
    expect(await keys('sold:day')).toEqual([
      [null, 1],
      ['2025-03-01', 1],
      ['2025-03-31', 1],
    ]);
    expect(await keys(['sold:month', 'tags'])).toEqual([
      ['2025-03', 'red', 2],
      ['2025-03', 'wood', 1],
    ]);
    expect(await keys('createdAt:year')).toEqual([[createdAt.slice(0, 4), 3]]);
    expect((await keys('createdAt'))[0]).toEqual([createdAt, 1]);
    expect(await keys(['secret', 'units'])).toEqual([
      [null, null, 1],
      [null, 1, 1],
      [null, 2, 1],
    ]);
  });

  it('counts a record once in each period of an array', async () => {
    const course = defineModel({
      name: 'course',
      columns: { days: { type: 'date', array: true }, fee: 'int' },
    });
    const { ann } = await start({ models: [course], routes: [] });
    await ann.course.create({ days: ['2025-03-01', '2025-03-08', '2025-04-01'], fee: 100 });
    expect((await ann.course.aggregate({ groupBy: 'days:month', sum: 'fee' })).groups).toEqual(
      ['2025-03', '2025-04'].map((days) => ({ group: { days }, count: 1, sum: { fee: 100 } })),
    );
  });

  it('shows a client no hidden column, and refuses what makes no sense', async () => {
    const { get } = await start();
    for (const query of [
      'sum=cost',
      'groupBy=cost',
      'cost=3',
      'sum=name',
      'max=tags',
      'groupBy=name:day',
      'groupBy=sold:week',
      'groupBy=tags,ages',
      'limit=0',
      'limit=1001',
      'order=name',
      'cursor=x',
      'sum=',
    ])
      expect([query, (await get(`/toy/aggregate?${query}`)).statusCode]).toEqual([query, 400]);
    expect((await get('/maker/aggregate')).groups).toBeUndefined();
  });
});

describe('the route follows list', () => {
  const start = useShop('sqlite');

  it('also where that is cached, and answers a browser', async () => {
    const { ann, core, call } = await start({ imports: [ImmutablePagesModule.forRoot()] });
    core.cache('toyModel.query');
    await ann.toy.createMany(TOYS);
    const { body } = await call('GET /toy/aggregate');
    const page = await call('GET /toy/aggregate', { headers: { accept: 'text/html' } });
    expect([body, page.status]).toEqual([{ groups: [{ group: {}, count: 3 }] }, 200]);
  });

  it.each([
    ['its defaults', { toy: { list: { query: { where: { units: 2 } } } } }, 1],
    ['its hook', { toy: { list: { before: () => ({ where: { name: ['a', 'c'] } }) } } }, 2],
    ['its role', { toy: { list: { role: 'clerk' } } }, 403],
    [
      'its role, over its own',
      { toy: { list: { role: 'clerk' }, aggregate: { role: 'all' } } },
      403,
    ],
    [
      'its module rule',
      { options: { accessRules: [['all', 'module:toyController:list:0']] } },
      403,
    ],
    ['its route rule', { options: { accessRules: [['all', 'route:/toy/:get:0']] } }, 403],
    [
      "the model's rule",
      {
        options: {
          accessRules: [
            ['all', 'model:toy:list:any:0'],
            ['all', 'model:toy:read:any:0'],
          ],
        },
      },
      403,
    ],
    ['its removal', { toy: { list: false } }, 400],
  ])('in %s', async (_what, setup: any, expected) => {
    const { ann, get } = await start(setup);
    await ann.toy.createMany(TOYS);
    const { groups, statusCode } = await get('/toy/aggregate');
    expect(statusCode ?? groups[0].count).toBe(expected);
  });
});
