import { IsEmail } from 'class-validator';
import { defineModel, ImmutableModel } from 'nestjs-immutable';
import { canonicalJson, hashText } from 'nestjs-immutable/core';
import { startTestApp, useApp } from '../support/app.js';
import { createDatabase, DIALECTS } from '../support/databases.js';

// Indirect ways to see, change or overload what the direct way refuses.

@ImmutableModel()
class Contact {
  @IsEmail() address!: string;
}
const ledger = defineModel({ name: 'ledger', accessControlRules: ['update:any:0'] });
const card = defineModel({
  name: 'card',
  hidden: ['pin'],
  personal: ['home'],
  properties: { set: { type: 'array', uniqueItems: true } },
});
const post = defineModel({ name: 'post', feed: true, relations: { reply: {} } });
const reply = defineModel({
  name: 'reply',
  columns: { postOriginalId: 'id' },
  relations: { post: {} },
});
const plain = defineModel({ name: 'plain', hidden: ['pin'] });
const elsewhere = (name, options) => ({ model: plain, name, path: name, ...options });

describe.each(DIALECTS)('side doors on %s', (dialect) => {
  const app = useApp(dialect, {
    options: { limits: { related: 10 } },
    routes: [
      Contact,
      ledger,
      { model: card, create: { fields: ['home.city'] }, update: { fields: ['shown'] } },
      {
        model: post,
        list: { query: { with: { reply: { limit: 2, order: ['createTime', 'desc'] } } } },
      },
      { model: reply, with: ['post'] },
      { model: plain, list: { query: { plain: true } } },
      elsewhere('frozen', { update: false, replace: false }),
      elsewhere('filtered', { read: { query: { where: { authorId: null } } } }),
      elsewhere('custom', { paths: { '/:id': { get: { role: 'admin' } } } }),
    ],
  });
  const send = (request, body?, headers?) => app.call(request, { as: 'ann', body, headers });

  it('lets no deletion change data that the session may not update', async () => {
    for (const [path, refusal] of [
      ['ledger', 403],
      ['frozen', 400],
    ] as const) {
      const { id } = (await send(`POST /${path}`, { amount: 1 })).body;
      expect((await send(`DELETE /${path}/${id}`, { amount: 999 })).status).toBe(refusal);
      expect((await send(`DELETE /${path}/${id}`, {})).status).toBe(200);
      expect((await send(`POST /${path}/${id}/undelete?current`, { amount: 999 })).status).toBe(
        refusal,
      );
    }
  });

  it('gives no way to test a guess of a hidden value against the id', async () => {
    const idIfGuessed = (name, { body }) => {
      const parts = {
        AccountId: body.accountId,
        AuthorId: body.authorId,
        CreateTime: body.createTime,
        Data: { pin: '4821' },
        SessionId: body.sessionId,
      };
      return hashText(
        canonicalJson({
          c: 1,
          d: 0,
          ...Object.fromEntries(Object.entries(parts).map(([key, value]) => [name + key, value])),
        }),
      );
    };
    const [open, secret] = [
      await send('POST /ledger', { pin: '4821' }),
      await send('POST /plain', { pin: '4821' }),
    ];
    expect([
      idIfGuessed('ledger', open) === open.body.id,
      idIfGuessed('plain', secret) === secret.body.id,
    ]).toEqual([true, false]);
    expect((await send('GET /plain')).text).not.toContain('4821');

    const cold = await startTestApp(app.database, { models: [plain] });
    const { data } = await cold.ai
      .system()
      .model(plain)
      .select.required.by.id(secret.body.id)
      .finally(() => cold.close());
    expect([data, (await app.ai.model(plain).verify()).problems]).toEqual([{ pin: '4821' }, []]);
  });

  it.each(['filtered', 'custom'])('has no history or diff beside the %s read', async (path) => {
    const { id } = (await send(`POST /${path}`, {})).body;
    expect([
      (await send(`GET /${path}/${id}/history`)).status,
      (await send(`GET /${path}/${id}/diff`)).status,
    ]).toEqual([404, 404]);
  });

  it('shows only the fields of a route in its replays and conflicts', async () => {
    const create = () =>
      send(
        'POST /card',
        { home: { city: 'Oslo', street: 'x' }, shown: 1, other: 2 },
        { 'idempotency-key': 'k' },
      );
    const { id } = (await create()).body;
    expect((await create()).body.data).toEqual({ home: { city: 'Oslo' } });
    await send(`PATCH /card/${id}`, {});
    expect((await send(`PATCH /card/${id}`, {})).body.data.current.data).toEqual({ shown: 1 });
  });

  it('refuses what makes a validator throw', async () => {
    expect((await send('POST /contact/validate', { address: '\ud800@example.com' })).status).toBe(
      400,
    );
    expect(
      (await send('POST /card/validate', { set: [{ valueOf: 1 }, { valueOf: 1 }] })).status,
    ).toBe(400);
  });

  it("applies a relation's limit in the database, and If-Match to a link", async () => {
    const { id } = (await send('POST /post', {})).body;
    const { records } = (
      await send(
        'POST /reply',
        Array.from({ length: 12 }, (_, n) => ({ n, postOriginalId: id })),
      )
    ).body;
    expect(
      (await send(`GET /post?id=${id}`)).body.records[0].related.reply.map(({ data }) => data.n),
    ).toEqual([11, 10]);
    const link = { relation: 'reply', relationId: records[0].id };
    expect(
      (await send(`POST /post/${id}/link`, link, { 'if-match': `"${records[0].id}"` })).status,
    ).toBe(412);
  });

  it('ends a page of large records early, and goes on from there', async () => {
    const after = (await send('GET /post/changes?after=now')).body.cursor;
    const posts = app.ai.as({ accountId: 'ann' }).model(post);
    let record = await posts.create({ text: 'x'.repeat(6e6) });
    for (let n = 1; n < 8; n++) record = await record.update({ n });
    const first = (await send(`GET /post/${record.id}/history`)).body;
    const second = (await send(`GET /post/${record.id}/history?cursor=${first.result.next}`)).body;
    expect([first.records.length, first.result.length, second.records.length]).toEqual([5, 8, 3]);
    expect((await send(`GET /post/changes?after=${after}`)).body).toMatchObject({
      changes: { length: 2 },
      more: true,
    });
    await send('POST /reply', Array(6).fill({ postOriginalId: record.originalId }));
    expect(
      (await send(`GET /reply?with=post&postOriginalId=${record.originalId}`)).body.message,
    ).toMatch('exceed the limit');
  });

  it('lets a hook write to another database, with an Idempotency-Key as without', async () => {
    const other = await createDatabase(dialect);
    const two = await startTestApp(app.database, {
      routes: [ledger, plain],
      options: { database: { default: app.database.url, plain: other.url } },
    });
    two.core.after('ledgerModel.create', async () => {
      await two.ai.model(plain).create({});
    });
    const { status } = await two.call('POST /ledger', {
      as: 'ann',
      body: {},
      headers: { 'idempotency-key': 'two' },
    });
    const rows = await other
      .sql('SELECT d FROM plain')
      .finally(() => two.close().then(() => other.drop()));
    expect([status, rows.length]).toEqual([201, 1]);
  });
});
