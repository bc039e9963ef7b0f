import fc from 'fast-check';
import { defineModel } from 'nestjs-immutable';
import { gzipSync } from 'node:zlib';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

const item = defineModel({
  name: 'item',
  feed: true,
  personal: ['phone'],
  searchable: ['title'],
  relations: { part: {} },
  properties: {
    title: { type: 'string' },
    tags: { type: 'array', items: { type: 'string' } },
    size: { type: 'object', properties: { width: { type: 'number' } } },
  },
  required: ['title'],
  columns: {
    code: 'string',
    stock: 'int',
    active: 'boolean',
    day: 'date',
    at: 'time',
    group: 'string',
    price: 'decimal',
    limit: 'int',
  },
});
const part = defineModel({
  name: 'part',
  columns: { itemOriginalId: 'id' },
  properties: { part: { type: 'object', required: ['no'] } },
});
const FORM = 'application/x-www-form-urlencoded';

describe.each(DIALECTS)('requests on %s', (dialect) => {
  const app = useApp(dialect, { routes: [{ model: item, with: ['part'] }, part] });
  const send = (request, body?, headers?) => app.call(request, { as: 'ann', body, headers });
  const create = async (body) => (await send('POST /item', body)).body;
  const titles = async (query) =>
    (await send(`GET /item?${query}`)).body.records.map(({ data }) => data.title);
  let thirty;

  beforeAll(async () => {
    await create([
      {
        title: 'long',
        code: '12345678901234567890',
        stock: 0,
        active: false,
        day: '2024-03-01',
        limit: 3,
      },
      {
        title: 'near',
        code: '12345678901234567891',
        stock: 5,
        active: true,
        at: '2024-03-01T10:00:00Z',
      },
      { title: 'bond', code: '007', stock: 7 },
      { title: 'seven', code: '7,8' },
    ]);
    thirty = (
      await create(Array.from({ length: 30 }, (_, n) => ({ title: `n${n}`, group: 'thirty' })))
    ).records;
  });

  it.each([
    ['code=12345678901234567890', ['long']],
    ['code=007', ['bond']],
    ['code=7,8', ['seven']],
    ['stock=0', ['long']],
    ['active=FALSE', ['long']],
    ['day=2024-03-01', ['long']],
    ['at=2024-03-01T12:00:00+02:00', ['near']],
    ['stock=0&stock=7', ['long', 'bond']],
    ['stock[]=0&stock[]=7', ['long', 'bond']],
    ['stock[in]=5,7&stock[not]=7', ['near']],
    ['stock[between]=1&stock[between]=9&order=-stock', ['bond', 'near']],
    ['stock[gte]=0&orderColumn=stock&orderDirection=DESC&offset=2', ['long']],
    ['stock=null&code[not][like]=1%25&code[contains]=7', ['seven']],
    ['stock[in]=', []],
    ['where={"limit":3}', ['long']],
    ['stock[gt]=0&where={"stock":{"lt":7}}&query={"where":{"active":true},"limit":1}', ['near']],
    ['group=thirty&limit=3&offset=2', ['n2', 'n3', 'n4']],
    ['group=thirty&limit=1', ['n0']],
    ['group=thirty&offset=999', []],
  ])('lists ?%s', async (query, expected) => expect(await titles(query)).toEqual(expected));

  it.each([
    ['active=maybe', 'active must be true or false'],
    ['limit=abc', 'limit must be a whole number'],
    ['limit=1001', 'limit of 1000 records'],
    ['limit=1&limit=2', 'more than once'],
    ['colour=red', 'The columns are id, originalId'],
    ['stock[near]=1', 'The operators are eq, in'],
    ['order=colour', 'is not a column'],
    ['count=nope', 'true, false, 1 or 0'],
    ['where={', 'where is not valid JSON'],
    ['where={"code":{"a":1}}', 'has no operator'],
    ['where={"code":[{"a":1}]}', 'code must be text'],
    ['query={"allow":true}', 'only where, order'],
    ['__proto__[x]=1', 'is not a parameter'],
    ['constructor=1', 'is not a parameter'],
    ['with=owner', 'It can load: part'],
    ['asOf=yesterday', 'asOf must be a time'],
    ['code=%FF', 'not valid utf-8'],
    [`stock[in]=${Array(1001).fill(1).join()}`, 'limit of 1000 values'],
  ])('refuses list parameters, case %#', async (query, message) => {
    expect(await send(`GET /item?${query}`)).toMatchObject({
      status: 400,
      body: { statusCode: 400, error: 'Bad Request', message: expect.stringContaining(message) },
    });
  });

  it('applies 25 ids, and 500 values', async () => {
    expect(
      await titles(
        `limit=50&${thirty
          .slice(0, 25)
          .map(({ id }) => `id=${id.toUpperCase()}`)
          .join('&')}`,
      ),
    ).toHaveLength(25);
    expect(
      await titles(Array.from({ length: 500 }, (_, n) => `stock=${499 - n}`).join('&')),
    ).toHaveLength(3);
    const ids = [
      ...Array.from({ length: 499 }, (_, n) => String(n).padStart(32, 'a')),
      thirty[0].id,
    ];
    expect(await app.ai.system().model(item).select.by.id(ids)).toHaveLength(1);
  });

  it('shows each of 30 records with one sort value once, by offset and by cursor', async () => {
    const byOffset = await Promise.all(
      [0, 10, 20].map((offset) => titles(`group=thirty&order=-group&limit=10&offset=${offset}`)),
    );
    expect(new Set(byOffset.flat()).size).toBe(30);
    const pages = [(await send('GET /item?group=thirty&order=-group&limit=10')).body];
    while (pages.at(-1).result.next)
      pages.push(
        (
          await send(
            `GET /item?group=thirty&order=-group&limit=10&cursor=${pages.at(-1).result.next}`,
          )
        ).body,
      );
    expect(pages.map(({ records }) => records.map(({ data }) => data.title))).toEqual(byOffset);
    expect(pages.map(({ result }) => result.length)).toEqual([30, undefined, undefined]);
    expect((await send('GET /item?group=thirty&count=false')).body).toMatchObject({
      records: { length: 20 },
      result: expect.not.objectContaining({ length: 30 }),
    });
  });

  const clean = { title: 'Crème €', stock: 2, active: true, tags: ['a'], size: { width: 1.5 } };
  const text = JSON.stringify(clean, null, 1);
  it.each([
    ['a byte-order mark', Buffer.from(`\ufeff${text}`), {}],
    ['CRLF', `${text.replaceAll('\n', '\r\n')}\r\n`, {}],
    ['UTF-16 with a mark', Buffer.from(`\ufeff${text}`, 'utf16le'), {}],
    [
      'declared UTF-16',
      Buffer.from(text, 'utf16le').swap16(),
      { 'content-type': 'application/json; charset=UTF-16' },
    ],
    [
      'declared Latin-1',
      Buffer.from(text.replace('€', '\x80'), 'latin1'),
      { 'content-type': 'application/json; charset="ISO-8859-1"' },
    ],
    ['gzip', gzipSync(text), { 'content-encoding': 'gzip' }],
    ['an envelope', { item: clean }, { 'content-type': 'application/merge-patch+json' }],
    [
      'a form',
      'title=Cr%C3%A8me+%E2%82%AC&stock=2&active=on&tags=a&size[width]=1.5&limit=\r\n',
      { 'content-type': FORM },
    ],
    [
      'a Latin-1 form in an envelope',
      'item[title]=Cr%E8me+%80&item[stock]=2&item[active]=1&item[tags][0]=a&item[size][width]=1.5',
      { 'content-type': `${FORM}; charset=windows-1252` },
    ],
  ])('reads a body with %s', async (_, body, headers) =>
    expect((await send('POST /item/', body, headers)).body.data).toEqual(clean),
  );

  it.each([
    [Buffer.from(text, 'latin1'), {}, 400, 'Declare its charset'],
    [text, { 'content-type': 'application/json; charset=hex' }, 415, 'charset "hex"'],
    [text, { 'content-type': 'text/plain' }, 415, 'Content-Type must be'],
    [text, { 'content-type': FORM }, 415, 'looks like JSON'],
    ['{"title": hunter2}', {}, 400, 'body is not valid JSON'],
    ['"text"', {}, 400, 'must be an object'],
    [undefined, {}, 400, 'body is required'],
    ['', {}, 400, 'body is required'],
    ['{"title":"x","n":12345678901234567890}', {}, 400, 'too large to keep exactly'],
    ['{"title":"x","n":1e999}', {}, 400, 'too large to keep exactly'],
    ['{"title":"x","__proto__":{"polluted":1}}', {}, 400, '__proto__ is not allowed'],
    ['title=x&__proto__[polluted]=1', { 'content-type': FORM }, 400, '__proto__ is not allowed'],
    [{ title: 'x', code: { toString: 1 } }, {}, 400, 'code must be text'],
    [`{"a":${'['.repeat(64)}${']'.repeat(64)}}`, {}, 400, 'limit of 64 levels'],
    ['['.repeat(400_000) + ']'.repeat(400_000), {}, 400, 'limit of 64 levels'],
    [Array(1001).fill({ title: 'x' }), {}, 400, 'limit of 1000 records'],
    [{ title: 'x'.repeat(1024 * 1024) }, {}, 413, 'limit of 1048576 bytes'],
    [gzipSync(' '.repeat(9e6)), { 'content-encoding': 'gzip' }, 413, 'limit of 1048576 bytes'],
  ])('refuses a body, case %#', async (body, headers, status, message) => {
    const answer = await send('POST /item', body, headers);
    expect(answer).toMatchObject({
      status,
      body: { statusCode: status, message: expect.stringContaining(message) },
    });
    expect([
      answer.text.includes('hunter2'),
      ({} as any).polluted,
      answer.headers.has('x-request-id'),
    ]).toEqual([false, undefined, true]);
  });

  it('takes a body of nearly 1 MiB, and other limits on request', async () => {
    expect((await send('POST /item', { title: 'big', text: 'x'.repeat(1_040_000) })).status).toBe(
      201,
    );
    const strict = await startTestApp(app.database, {
      routes: [item, part],
      options: { limits: { body: 20, page: 2 } },
    });
    const answers = await Promise.all([
      strict.call('POST /item/validate', { body: { title: 'x'.repeat(20) } }),
      strict.call('GET /item'),
    ]).finally(() => strict.close());
    expect([answers[0].body.message, answers[1].body.records.length]).toEqual([
      'The body exceeds the limit of 20 bytes',
      2,
    ]);
  });

  it('keeps a property that is named after the model, where the value fits it', async () => {
    expect((await send('POST /part', { part: { no: 1 } })).body.data).toEqual({ part: { no: 1 } });
    expect((await send('POST /part', { part: { other: 1 } })).body.data).toEqual({ other: 1 });
  });

  it('patches by RFC 7396, and only the record in the path', async () => {
    const [a, b] = (await create([{ title: 'a', tags: ['a', 'b'], stock: 100 }, { title: 'b' }]))
      .records;
    expect((await send(`PATCH /item/${a.id}`, { title: null })).body.data.errors).toEqual([
      { path: 'title', message: 'title is required' },
    ]);
    const { body } = await send(`PATCH /item/${a.id.toUpperCase()}/`, { id: b.id, tags: ['c'] });
    expect([body.originalId, body.data.tags]).toEqual([a.id, ['c']]);
    expect((await send(`GET /item/${b.id}?current=1`)).body).toEqual(b);
    expect((await send(`GET /item/${a.id}?current=false`)).body).toEqual(a);
    expect(
      (await send(`PATCH /item/${body.id}`, 'stock=', { 'content-type': FORM })).body.data.stock,
    ).toBeUndefined();
    expect((await send(`DELETE /item/${b.id}`, { item: { why: 'spam' } })).body.data).toEqual({
      title: 'b',
      why: 'spam',
    });
    expect([
      (await send(`DELETE /item/${b.id}?current`)).status,
      (await send(`POST /item/${a.id}/undelete?current`)).status,
    ]).toEqual([409, 409]);
  });

  it.each(['id', 'originalId', 'allow', 'validate', 'session', 'force'])(
    'refuses %s beside the data',
    async (key) => {
      expect(
        (await send('POST /item?meta=true', { data: { title: 'x' }, [key]: true })).body.message,
      ).toMatch(`${key} cannot be set`);
    },
  );

  it('honours preconditions', async () => {
    const first = await create({ title: 'v1' });
    expect(
      (await send(`GET /item/${first.id}`, undefined, { 'if-none-match': `W/"x", "${first.id}"` }))
        .status,
    ).toBe(304);
    const second = (
      await send(
        `PATCH /item/${first.id}?current`,
        { title: 'v2' },
        { 'if-match': `"${first.id}"` },
      )
    ).body;
    for (const request of [
      `PATCH /item/${first.id}?current`,
      `PUT /item/${second.id}`,
      `DELETE /item/${second.id}`,
      `POST /item/${first.id}/revert`,
    ]) {
      expect(await send(request, { title: 'v3' }, { 'if-match': `"${first.id}"` })).toMatchObject({
        status: 412,
        body: { data: { current: second } },
      });
    }
    expect(
      (await send(`PATCH /item/${first.id}?current&meta`, { data: {}, parentId: first.id })).status,
    ).toBe(409);
    const racing = await Promise.all(
      [1, 2, 3, 4, 5].map((n) => send(`PATCH /item/${first.id}?current`, { [`k${n}`]: n })),
    );
    expect(racing.map(({ status }) => status)).toEqual(Array(5).fill(200));

    const etag = (await send(`GET /item/${first.id}?with=part`)).headers.get('etag');
    await send('POST /part', { itemOriginalId: first.id });
    expect(
      (await send(`GET /item/${first.id}?with=part`, undefined, { 'if-none-match': etag })).body
        .related.part,
    ).toHaveLength(1);
  });

  it('answers random requests without a 500', async () => {
    const { id } = await create({ title: 'target' });
    const names = [
      'title',
      'code',
      'stock',
      'active',
      'day',
      'at',
      'price',
      'id',
      'createTime',
      'where',
      'query',
      'order',
      'limit',
      'offset',
      'cursor',
      'search',
      'with',
      'asOf',
      'deleted',
      'current',
      'meta',
      'from',
      'after',
      'relation',
      'relationId',
      'data',
      'accountId',
      'parentId',
      'phone',
      'item',
      'or',
      'and',
      'not',
      'in',
      'like',
      'between',
      'gt',
      'isDeleted',
      '__proto__',
      'constructor',
      'toJSON',
      'then',
      'length',
      '',
    ];
    const word = fc.constantFrom(...names);
    const scalar = fc.oneof(
      word,
      fc.constantFrom(
        id,
        'part',
        'true',
        '-1',
        '1e400',
        '\0',
        '\ud800',
        '0000-00-00',
        '2024-01-01',
        "'; --",
      ),
      fc.string({ unit: 'binary', maxLength: 5 }),
      fc.double(),
      fc.integer(),
      fc.boolean(),
      fc.constant(null),
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        scalar,
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(word, tie('value'), { maxKeys: 3 }),
      ),
    }));
    const spell = (given) =>
      encodeURIComponent(
        (typeof given === 'string' ? given : JSON.stringify(given)).toWellFormed(),
      );
    const pairs = fc
      .array(fc.tuple(word, fc.option(word, { freq: 2 }), value), { maxLength: 2 })
      .map((list) =>
        list
          .map(([name, key, given]) => `${name}${key === null ? '' : `[${key}]`}=${spell(given)}`)
          .join('&'),
      );
    const routes = [
      'GET /',
      'GET /',
      'GET /',
      'POST /',
      'POST /',
      'GET /schema',
      'GET /changes',
      'POST /validate',
      ...['GET', 'PUT', 'PATCH', 'DELETE'].map((method) => `${method} /:id`),
      'GET /:id/history',
      'GET /:id/diff',
      ...['undelete', 'revert', 'erase', 'link', 'unlink'].map((action) => `POST /:id/${action}`),
    ];
    const body = fc.oneof(
      fc
        .dictionary(word, value, { maxKeys: 3 })
        .map((data) => [JSON.stringify({ title: 'x', ...data }), 'application/json']),
      fc
        .record(
          { data: value, createTime: scalar, accountId: scalar, parentId: scalar },
          { requiredKeys: [] },
        )
        .map((data) => [JSON.stringify(data), 'application/json']),
      value.map((data) => [JSON.stringify(data), 'application/json']),
      pairs.map((form) => [form, FORM]),
    );
    const query = fc.oneof(
      pairs,
      fc.constantFrom('', 'current', 'current&meta', 'meta'),
      fc.dictionary(word, value, { maxKeys: 2 }).map((where) => `where=${spell(where)}`),
      fc
        .record({ order: value, limit: scalar }, { requiredKeys: [] })
        .map((given) => `query=${spell(given)}`),
    );
    const statuses = new Set<number>();
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...routes),
        fc.constantFrom(id, id, id, id, 'f'.repeat(32), '%zz', 'x'),
        query,
        body,
        async (route, target, search, [content, type]) => {
          const request = `${route.replace(' ', ' /item').replace(':id', target)}?${search}`;
          const { status, text: answer } = await send(
            request,
            route.startsWith('GET') ? undefined : content,
            { 'content-type': type },
          );
          statuses.add(status);
          expect([status < 500, /SELECT |INSERT |\n +at /.test(answer)]).toEqual([true, false]);
        },
      ),
      { seed: 7, numRuns: Number(process.env.FUZZ_RUNS ?? 1500) },
    );
    expect([...statuses]).toEqual(expect.arrayContaining([200, 201, 400, 404, 409]));
  }, 300_000);
});

describe.each(DIALECTS)('dates on %s', (dialect) => {
  it('are the same with the process in Los Angeles', () => {
    const output = require('node:child_process').execFileSync(
      process.execPath,
      ['test/http/dates-elsewhere.mjs'],
      {
        env: { ...process.env, TZ: 'America/Los_Angeles', DATABASE_URL: app.database.url },
      },
    );
    expect(JSON.parse(output)).toEqual({
      offset: 480,
      found: [{ day: '2024-03-01', at: '2024-03-01 00:30:00' }],
      valid: true,
    });
  });
  const app = useApp(dialect, {});
});
