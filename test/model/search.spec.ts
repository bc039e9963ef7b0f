import { Client } from '@opensearch-project/opensearch';
import { defineModel } from 'nestjs-immutable';
import { randomUUID } from 'node:crypto';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { startOpenSearchStandIn } from '../support/opensearch-stand-in.js';

const engines = [
  ...DIALECTS.map((dialect) => [`the full-text index of ${dialect}`, dialect, 'database']),
  ['the OpenSearch client, against a stand-in', 'sqlite', 'stand-in'],
  ...(process.env.OPENSEARCH_URL ? [['a real OpenSearch server', 'sqlite', 'real']] : []),
];

describe.each(engines)('search through %s', (_, dialect: any, engine) => {
  const doc = defineModel({
    name: 'doc',
    columns: { rank: 'int', secret: 'boolean' },
    searchable: ['title', 'meta.tags'],
    searchEngine: engine === 'database' ? 'database' : 'opensearch',
    states: { secret: { secret: true } },
    accessControlRules: ['list:secret:any:0'],
  });
  const prefix = `imm-test-${randomUUID()}`;
  let client, standIn;
  beforeAll(async () => {
    if (engine === 'stand-in') standIn = await startOpenSearchStandIn();
    if (engine !== 'database')
      client = new Client({ node: standIn?.url ?? process.env.OPENSEARCH_URL });
  });
  const app = useApp(dialect, () => ({
    models: [doc],
    options: { opensearch: client && { client, prefix, refresh: true } },
  }));
  afterAll(async () => {
    await client?.indices.delete({ index: `${prefix}-doc` });
    await client?.close();
    await standIn?.close();
  });
  const docs = () => app.ai.as({ accountId: 'ann' }).model(doc);
  const find = async (search, where = {}) => {
    await app.core.settled();
    return (await docs().query({ search, where, all: true })).map(({ data }) => data.rank);
  };
  beforeAll(() =>
    docs().createMany([
      { rank: 1, title: 'The quick brown fox', meta: { tags: ['AI', 'C++'] }, other: 'unindexed' },
      { rank: 2, title: 'A Café in 東京都, quick!' },
      { rank: 3, title: `quick ${'long'.repeat(40)}` },
      { rank: 4, title: 'quick secret', secret: true },
    ]),
  );

  it.each([
    ['quick', [1, 2, 3]],
    ['FOX quick', [1]],
    ['the a', []],
    ['the', [1]],
    ['ai c', [1]],
    ['CAFE\u0301', [2]],
    ['東京', [2]],
    ['long'.repeat(40), [3]],
    ['qui', []],
    ['unindexed', []],
    ['secret', []],
    ['+quick -fox* "(', [1]],
    ['quick OR nothing', []],
    ['***', []],
    [' ', [1, 2, 3]],
  ])('finds %j', async (search, ranks) => expect(await find(search)).toEqual(ranks));

  it('applies other filters, and sees current records only', async () => {
    expect(await find('quick', { rank: { gt: 1 } })).toEqual([2, 3]);
    const record = await (
      await docs().create({ rank: 5, title: 'before' })
    ).update({ title: 'after' });
    expect([await find('before'), await find('after')]).toEqual([[], [5]]);
    await record.delete();
    expect([await find('after'), await find('after', { isDeleted: true })]).toEqual([[], [5]]);
  });

  it('rebuilds the index from the database', async () => {
    if (!client) await app.database.sql('DELETE FROM imm_search_doc');
    else await client.indices.delete({ index: `${prefix}-doc` });
    await docs().rebuild();
    expect([await find('quick'), await find('before')]).toEqual([[1, 2, 3], []]);
  });
});
