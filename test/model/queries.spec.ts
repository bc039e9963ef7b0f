import { defineModel, defineView, NotFoundError, ValidationError } from 'nestjs-immutable';
import { toId } from 'nestjs-immutable/core';
import { ModelRegistry } from 'nestjs-immutable/model';
import { inspect } from 'node:util';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';

const shout = defineView({
  name: 'shout',
  type: 'record',
  each: ({ properties }, data) =>
    properties.forEach((key) => (data[key] = data[key]?.toUpperCase())),
});
const tagged = defineView({
  name: 'tagged',
  type: 'record',
  meta: true,
  each: async ({ options }, record) => ({ tag: options.prefix + record.data.word }),
});
const sum = defineView({
  name: 'sum',
  type: 'collection',
  pre: () => ({ total: 0 }),
  each: async ({ properties: [key] }, data, _number, context) => (context.total += data[key]),
  post: ({ properties: [key] }, { total }) => ({ [key]: total }),
});

const columns = {
  word: 'string',
  rank: 'int',
  price: 'decimal',
  day: 'date',
  at: 'time',
  ratio: 'number',
  on: 'boolean',
  bytes: 'data',
  ref: 'id',
} as const;
const [item, typed, many] = ['item', 'typed', 'many'].map((name) => defineModel({ name, columns }));
const viewed = defineModel({
  name: 'viewed',
  views: {
    default: 'loud',
    loud: shout('word'),
    both: ['loud', tagged({ prefix: '#' })],
    total: sum('rank'),
  },
});

describe.each(DIALECTS)('queries on %s', (dialect) => {
  const app = useApp(dialect, {
    models: [item, typed, many, viewed],
    options: { revisionCache: { maxBytes: 0 } },
  });
  const model = (definition) => app.ai.system().model(definition);
  const words = (records) => records.map(({ data }) => data.word);
  const find = async (where, order?) => words(await model(item).query({ where, order, all: true }));
  const WORDS = ['b', 'A', 'a', 'á', 'a ', '🦊', '🐺', '100%', 'É_!', undefined];
  beforeAll(() =>
    model(item).createMany(
      WORDS.map((word, rank) => ({ word, rank: rank === 0 ? undefined : rank % 3 })),
    ),
  );

  it.each([
    [{ word: 'a' }, ['a']],
    [{ word: '🦊' }, ['🦊']],
    [{ word: null }, [undefined]],
    [{ word: ['a ', 'b', null] }, ['b', 'a ', undefined]],
    [{ word: [] }, []],
    [{ word: { in: ['A'] }, rank: { eq: 1 } }, ['A']],
    [{ rank: { gt: 0, lt: 2 } }, ['A', 'a ', '100%']],
    [{ rank: { between: [2, 9] } }, ['a', '🦊', 'É_!']],
    [{ rank: { not: { lte: 1 } } }, ['b', 'a', '🦊', 'É_!']],
    [{ rank: { not: [0, 1, null] } }, ['a', '🦊', 'É_!']],
    [{ word: { like: 'a%' } }, ['A', 'a', 'a ']],
    [{ word: { like: 'é\\_!' } }, ['É_!']],
    [{ word: { contains: '%' } }, ['100%']],
    [{ word: { contains: 'Á' } }, ['á']],
    [{ or: [{ word: 'b' }, { rank: 2, word: { gte: 'b' } }] }, ['b', '🦊', 'É_!']],
    [{ or: [] }, []],
  ])('finds %j', async (where, expected) => expect(await find(where)).toEqual(expected));

  it('orders by code point, with absent values first', async () => {
    expect(await find({}, 'word')).toEqual([
      undefined,
      '100%',
      'A',
      'a',
      'a ',
      'b',
      'É_!',
      'á',
      '🐺',
      '🦊',
    ]);
    expect(
      await find({ rank: [1, 2] }, [
        ['rank', 'desc'],
        ['word', 'asc'],
      ]),
    ).toEqual(['a', 'É_!', '🦊', '100%', 'A', 'a ']);
  });

  it.each([
    [{ where: { word: undefined } }, 'word is undefined'],
    [{ where: { isDeleted: undefined } }, 'isDeleted must be'],
    [{ where: { word: { eq: undefined } } }, 'word must be text'],
    [{ where: { wrod: 1 } }, 'The columns are'],
    [{ where: { word: {} } }, 'needs a value'],
    [{ where: { word: { regex: 'a' } } }, 'The operators are'],
    [{ where: { rank: '1 OR 1' } }, 'whole number'],
    [{ where: JSON.parse('{"__proto__":1}') }, 'is not a column'],
    [{ order: 'rank; DROP' }, 'is not a column'],
    [{ limit: -1 }, 'limit must be'],
    [{ wher: {} }, 'Did you mean "where"'],
    [{ one: true, all: true }, 'only one of'],
    [{ page: true, cursor: 'abc' }, 'cursor'],
    [{ search: 'x' }, 'no searchable fields'],
  ])('refuses %j', async (query, message) => {
    await expect(model(item).query(query)).rejects.toThrow(message);
    await expect(model(item).query(query)).rejects.toThrow(ValidationError);
  });

  it('keeps every type exact', async () => {
    const prices = [
      '-999999999999999999999999999.999999999',
      '-2',
      '0',
      '0.000000001',
      '10.5',
      '12345678901234567890.000000001',
      '12345678901234567890.000000002',
    ];
    await model(typed).createMany([...prices].reverse().map((price) => ({ price })));
    const found = await model(typed).query({ order: 'price', all: true });
    expect(found.map(({ data }) => data.price)).toEqual(prices);
    expect(
      (await model(typed).select.all.where.price.gt(prices[5])).map(({ data }) => data.price),
    ).toEqual([prices[6]]);

    const data = {
      day: '2024-03-01',
      at: '2024-03-01T02:00:00+02:00',
      ratio: 0.1 + 0.2,
      on: false,
      bytes: 'AP8=',
      rank: 2 ** 53 - 1,
      ref: 'AB'.repeat(16),
    };
    await model(typed).create(data);
    const where = { ...data, at: new Date('2024-03-01T00:00:00Z'), ref: 'ab'.repeat(16) };
    expect((await model(typed).query({ where, one: true })).data).toEqual(data);
    expect(
      await model(typed).query({
        where: { or: [{ ratio: 0.3 }, { rank: 2 ** 53 - 2 }] },
        all: true,
      }),
    ).toEqual([]);
    expect(await model(typed).verify()).toMatchObject({ problems: [] });
  });

  it('finds any revision by id, and hides all of a deleted record', async () => {
    const { select } = model(typed);
    const first = await model(typed).create({ word: 'v1' });
    const second = await first.update({ word: 'v2' });
    const both = await select.isCurrent.by.id([second.id, first.id]);
    expect(both.map((record) => [record.data.word, record.isCurrent])).toEqual([
      ['v2', true],
      ['v1', false],
    ]);
    expect((await select.current.by.id(first.id)).id).toBe(second.id);
    expect(await select.by.word('v1')).toBeUndefined();
    await second.delete();
    await expect(select.required.by.id(first.id).query()).rejects.toThrow(NotFoundError);
    expect((await select.where.isDeleted(null).by.id(first.id)).id).toBe(first.id);
    expect(words(await select.all.where.isDeleted(true))).toEqual(['v2']);
  });

  it('builds the same through select, which keeps no state', async () => {
    const ranked = model(item).select.all.where.rank.is.not.null;
    expect(words(await ranked.where.rank.gte(2).order.by.word.desc.limit(2))).toEqual([
      '🦊',
      'É_!',
    ]);
    expect(words(await ranked.where.rank.not.between(1, 2).order.rank.word.asc.offset(1))).toEqual([
      'á',
      '🐺',
    ]);
    expect(await model(item).select.plain.by.word('b')).toStrictEqual(
      (await model(item).select.by.word('b')).toPlain(),
    );
    await expect(model(item).select.by.word({ not: null }).query()).rejects.toThrow(
      'word must be text',
    );
    expect((await model(item).query({ limit: 1 })).length).toBe(1);
  });

  it('iterates in batches, and is not thrown off by its own writes', async () => {
    await Promise.all(
      Array.from({ length: 1100 }, (_, rank) => model(many).create({ rank, on: true })),
    );
    const results = await model(many).query({
      where: { on: true },
      order: ['rank', 'desc'],
      offset: 10,
      limit: 1050,
    });
    const ranks: number[] = [];
    const statements = await recordedSql(app.core, () =>
      results.each(async (record, number) => {
        ranks.push(record.data.rank);
        if (number < 5) await record.update({ on: false });
      }),
    );
    expect([results.length, ranks]).toEqual([
      1050,
      Array.from({ length: 1050 }, (_, i) => 1089 - i),
    ]);
    expect(statements.flatMap((sql) => /LIMIT (\d+)/.exec(sql)?.[1] ?? [])).toEqual([
      '501',
      '501',
      '51',
    ]);
  });

  it('sorts records of 600 KB each', async () => {
    const text = require('node:crypto').randomBytes(450_000).toString('base64');
    await Promise.all([3, 1, 2, 5, 4].map((ratio) => model(many).create({ ratio, text })));
    const found = await model(many).select.all.where.ratio.not.null.order.ratio;
    expect(found.map(({ data }) => [data.ratio, data.text === text])).toEqual(
      [1, 2, 3, 4, 5].map((n) => [n, true]),
    );
  });

  it('applies views without changing what is stored', async () => {
    await model(viewed).createMany([
      { word: 'x', rank: 2 },
      { word: 'y', rank: 5 },
    ]);
    const [first] = await model(viewed).select.all;
    expect(first.data.word).toBe('X');
    expect((await first.update({ rank: 3 })).data).toEqual({ word: 'x', rank: 3 });
    expect(words(await model(viewed).select.all.view(false))).toEqual(['x', 'y']);
    expect((await model(viewed).query({ view: 'both', one: true })).data).toEqual({
      word: 'X',
      rank: 3,
      tag: '#X',
    });
    const count = defineView({
      name: 'count',
      type: 'collection',
      each: (_view, _data, number, context) => (context.count = number + 1),
    });
    expect(await model(viewed).query({ view: ['total', count] })).toEqual({ rank: 8, count: 2 });
    await expect(model(viewed).query({ view: 'totl' })).rejects.toThrow('Did you mean "total"');
  });
});

describe.each(DIALECTS)('reads that arrive together on %s', (dialect) => {
  const secret = defineModel({
    name: 'secret',
    columns: { word: 'string' },
    accessControlRules: ['read:any:0', 'read:own:1'],
  });
  const app = useApp(dialect, { models: [secret], options: { revisionCache: { maxBytes: 0 } } });
  const as = (n) => app.ai.as({ accountId: `user${n}` }).model(secret);

  it('each get their own answer, under their own access', async () => {
    const records = await Promise.all(Array.from({ length: 21 }, (_, n) => as(n).create({ n })));
    const read = (n) =>
      as(n % 5 === 4 ? 0 : n).select.by.id(n === 7 ? 'f'.repeat(32) : records[n].id);
    const answers = await Promise.all(
      records.map((_, n) =>
        read(n).then(
          (record) => record?.data.n,
          ({ status }) => status,
        ),
      ),
    );
    expect(answers).toEqual(records.map((_, n) => (n === 7 ? undefined : n % 5 === 4 ? 403 : n)));
  });

  it('share a statement only if their values are equal', async () => {
    const words = ['1', '1,2', 'null', '"1"', 'x01'];
    for (const word of words) await as(1).create({ word });
    const wordsOf = async (word) =>
      (await as(1).query({ where: { word }, all: true })).map(({ data }) => data.word);
    const owners = async (n) => {
      const where = { accountId: toId(`user${n}`), word: words };
      return (await as(n).query({ where })).length;
    };
    expect(await Promise.all([...words.map(wordsOf), owners(1), owners(2)])).toEqual([
      ...words.map((word) => [word]),
      words.length,
      0,
    ]);
  });

  it('keep their values out of the error when a statement fails', async () => {
    const { dataSource } = app.nest.get(ModelRegistry).get('secret').store.database.driver;
    await dataSource.query('ALTER TABLE imm_current_secret RENAME TO moved');
    try {
      const error = await as(1)
        .query({ where: { word: 'private' } })
        .catch((thrown) => thrown);
      expect(error.message).toContain('imm_current_secret');
      expect(inspect(error)).not.toMatch(
        new RegExp(`private|${Buffer.from('private').toString('hex')}`),
      );
    } finally {
      await dataSource.query('ALTER TABLE moved RENAME TO imm_current_secret');
    }
  });

  it('never get a count from before their own write', async () => {
    const word = "?'\\🦊";
    let written = 0;
    const writeAndCount = async (n) => {
      for (let round = 0; round < 10; round++) {
        await as(n).create({ word });
        const atLeast = ++written;
        expect((await as(n).query({ where: { word } })).length).toBeGreaterThanOrEqual(atLeast);
      }
    };
    await Promise.all(Array.from({ length: 8 }, (_, n) => writeAndCount(n)));
    expect((await as(0).query({ where: { word } })).length).toBe(80);
  });
});
