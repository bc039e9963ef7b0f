import type { Country } from 'world-countries';
import { CHILD_TIMEOUT_MS, startChildApp, type ChildApp } from '../support/child-app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';

jest.setTimeout(CHILD_TIMEOUT_MS);

const countries: Country[] = require('world-countries/countries.json');

type Compare = (a: Country, b: Country) => number;
const byText =
  (text: (country: Country) => string): Compare =>
  (a, b) =>
    Buffer.compare(Buffer.from(text(a)), Buffer.from(text(b)));
const byCode = byText((c) => c.cca3);
const codesOf = (list: Country[]) => list.map((country) => country.cca3);

const FILTERS: [string, (country: Country) => boolean][] = [
  ['region=Europe', (c) => c.region === 'Europe'],
  ['region=Asia&region=Oceania', (c) => ['Asia', 'Oceania'].includes(c.region)],
  ['region[not]=Africa&landlocked=true', (c) => c.region !== 'Africa' && c.landlocked],
  ['independent=false', (c) => c.independent === false],
  ['where={"independent":null}', (c) => c.independent === null],
  ['area[gte]=0.44&area[lt]=21', (c) => c.area >= 0.44 && c.area < 21],
  ['ccn3=004', (c) => c.ccn3 === '004'],
  ['flag=🇯🇵', (c) => c.flag === '🇯🇵'],
  ['english=Åland Islands', (c) => c.name.common === 'Åland Islands'],
  ['english[like]=united%', (c) => /^united/i.test(c.name.common)],
  ['japanese[contains]=諸島', (c) => c.translations.jpn.common.includes('諸島')],
  ['russian[contains]=ОСТРОВ', (c) => /остров/i.test(c.translations.rus.common)],
  [
    'where={"or":[{"region":"Antarctic"},{"area":{"gt":5000000}}]}',
    (c) => c.region === 'Antarctic' || c.area > 5e6,
  ],
];

const ORDERS: [string, Compare][] = [
  ['english', byText((c) => c.name.common)],
  ['-japanese,cca3', (a, b) => byText((c) => c.translations.jpn.common)(b, a) || byCode(a, b)],
  ['flag', byText((c) => c.flag)],
  ['region,-area,cca3', (a, b) => byText((c) => c.region)(a, b) || b.area - a.area || byCode(a, b)],
  // Ties stay in the order of creation, as they do in the array's stable sort.
  ['region', byText((c) => c.region)],
];

describe.each(DIALECTS)('the countries of the world in a built app on %s', (dialect) => {
  let database: TestDatabase;
  let app: ChildApp;
  /** The first revisions, in the array's order. */
  const created: any[] = [];

  const start = () => startChildApp('test/e2e/countries-app.mjs', { DATABASE_URL: database.url });
  const get = async (path: string) => {
    const answer = await app.call(`GET /country${encodeURI(path)}`);
    expect(answer).toMatchObject({ status: 200 });
    return answer.body;
  };
  const dataOf = (records: any[]): Country[] => records.map((record) => record.data);
  const listAll = async (query: string): Promise<any[]> => {
    let page = await get(`?${query}`);
    const records = [...page.records];
    while (page.result.next && records.length <= countries.length) {
      page = await get(`?${query}&cursor=${page.result.next}`);
      records.push(...page.records);
    }
    return records;
  };
  /** Changes a field that no filter or order uses, so that the tests can run in any order. */
  const moveCapital = async (code: string) => {
    const first = created.find((record) => record.data.cca3 === code);
    const body = { capital: ['新しい首都 🏯'] };
    const second = (await app.call(`PATCH /country/${first.id}`, { body })).body;
    expect([second.parentId, second.data]).toEqual([first.id, { ...first.data, ...body }]);
    return [first, second];
  };

  beforeAll(async () => {
    database = await createDatabase(dialect);
    app = await start();
    for (const body of [...countries.slice(0, 200), countries.slice(200)]) {
      const answer = await app.call('POST /country', { body });
      expect(answer).toMatchObject({ status: 201 });
      created.push(...(answer.body.records ?? [answer.body]));
    }
  });
  afterAll(async () => {
    await app?.stop();
    await database?.drop();
  });

  it('reads each one back equal', async () => {
    expect(created).toHaveLength(250);
    for (const [index, { id }] of created.entries()) {
      expect((await get(`/${id}`)).data).toEqual(countries[index]);
    }
  });

  it.each(FILTERS)('filters by %s as the array does', async (query, matches) => {
    const expected = codesOf(countries.filter(matches));
    expect(expected).not.toEqual([]);
    expect(codesOf(dataOf(await listAll(query)))).toEqual(expected);
    expect((await get(`?${query}`)).result.length).toBe(expected.length);
  });

  it.each(ORDERS)('sorts by %s and pages as the array does', async (order, compare) => {
    const expected = codesOf(countries.toSorted(compare));
    expect(codesOf(dataOf(await listAll(`order=${order}&limit=37`)))).toEqual(expected);
    for (const offset of [0, 95, 245, 250]) {
      const { records } = await get(`?order=${order}&limit=10&offset=${offset}`);
      expect(codesOf(dataOf(records))).toEqual(expected.slice(offset, offset + 10));
    }
  });

  it('leaves the old revision readable after a change', async () => {
    const [first, second] = await moveCapital('JPN');
    expect(await get(`/${first.id}`)).toEqual(first);
    expect(await get(`/${first.id}?current=true`)).toEqual(second);
    expect((await get('?cca3=JPN')).records).toEqual([second]);
  });

  it('has everything after it is killed and started again', async () => {
    const [first, second] = await moveCapital('ISL');
    const before = await listAll('limit=100');
    await app.stop('SIGKILL');
    app = await start();

    expect(await listAll('limit=100')).toEqual(before);
    expect(codesOf(dataOf(before))).toEqual(codesOf(countries));
    for (const [index, record] of created.entries()) {
      expect(await get(`/${record.id}`)).toEqual({ ...record, data: countries[index] });
    }
    expect((await get(`/${first.id}/history`)).records).toEqual([second, first]);
    expect((await app.call('POST /country', { body: first.data })).status).toBe(409);
  });
});
