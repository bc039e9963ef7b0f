import { ClassSerializerInterceptor, Header, UseGuards } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { IsBoolean, IsOptional, IsString } from 'class-validator';
import {
  defineModel,
  Hidden,
  HttpError,
  HttpReply,
  ImmutableAI,
  ImmutableController,
  ImmutableModel,
  Indexed,
  ReadOnly,
  Route,
} from 'nestjs-immutable';
import { setTimeout as sleep } from 'node:timers/promises';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

const needsHeader = {
  canActivate: (context) => 'x-pass' in context.switchToHttp().getRequest().headers,
};
const editor = { accountId: 'ed', roles: ['editor'] };

@ImmutableModel({ feed: true, relations: { profile: {} } })
class Member {
  @IsString() nick!: string;
  @Hidden() @Indexed() @IsOptional() @IsString() pin?: string;
  @ReadOnly() @IsBoolean() approved: boolean = false;
}
const profile = defineModel({
  name: 'profile',
  columns: { memberOriginalId: 'id' },
  relations: { member: {} },
});
const ticket = defineModel({ name: 'ticket', columns: { status: 'string', rank: 'int' } });

@ImmutableController('report', { path: 'reports' })
class Reports {
  constructor(private readonly ai: ImmutableAI) {}

  @Route('get', '/:day', { input: { day: 'params.day' } })
  summary({ day }) {
    return { day, roles: this.ai.session.roles };
  }

  @Route('get', '/:day', { role: 'editor' })
  details() {
    return { detailed: true };
  }

  @UseGuards(needsHeader)
  @Route('post', '/rebuild')
  rebuild() {}
}

const custom = {
  name: 'tool',
  path: 'tool',
  paths: {
    '/echo/:word': {
      post: {
        input: {
          word: ['body.word', 'query.word', 'params.word'],
          'from.agent': 'headers.X-Agent',
          theme: 'cookies.theme',
          missing: 'body.constructor',
        },
        before: ({ word }) => ({ shouted: word.toUpperCase() }),
        method: ({ session: _session, ...args }) => args,
        after: ({ res }) => ({ length: res.word.length }),
      },
    },
    '/who': {
      get: [
        { method: () => ({ as: 'anyone' }) },
        {
          role: 'authenticated',
          method: function member() {
            return { as: 'member' };
          },
        },
        { role: 'editor', methodName: 'desk', method: () => ({ as: 'editor' }) },
      ],
    },
    '/reply': {
      get: {
        input: { kind: 'query.kind', text: 'query.text' },
        method({ kind, text }) {
          if (kind === 'error') throw new HttpError(418, 'Short and stout', { spout: 1 });
          if (kind === 'redirect') throw HttpReply.redirect(`/next?q=${text}`, 303);
          return kind === 'status'
            ? new HttpReply({ queued: true }, { status: 202, headers: { 'X-Text': text } })
            : text;
        },
      },
    },
    '/typed': {
      get: {
        input: { n: 'query.n' },
        schema: { args: { properties: { n: { type: 'integer' } } } },
        method: ({ n }) => ({ n }),
      },
    },
  },
};

describe.each(DIALECTS)('controllers on %s', (dialect) => {
  const routes = [
    { model: Member, create: { relations: { profile: { bio: 'new' } } } },
    { model: profile, with: ['member'], hidden: ['note'], readOnly: ['memberOriginalId'] },
    {
      model: ticket,
      path: 'desk/tickets',
      defaultRole: 'editor',
      update: false,
      diff: false,
      list: {
        role: 'all',
        query: { where: { status: 'open' }, order: ['rank', 'desc'], limit: 2 },
        fields: ['rank', { property: 'id', meta: true }],
      },
      create: {
        before: ({ data }) => ({ data: { status: data.status ?? 'open' } }),
        after: () => ({ thanks: true }),
        decorators: [Header('X-Made', 'yes')],
      },
      read: { decorators: [UseGuards(needsHeader)] },
      schema: { method: () => ({ replaced: true }) },
    },
    custom,
    Reports,
  ];
  const app = useApp(dialect, {
    routes,
    configure: (nest) =>
      nest.useGlobalInterceptors(new ClassSerializerInterceptor(new Reflector())),
  });
  const send = (request, body?, headers?) => app.call(request, { as: editor, body, headers });

  it('takes options for each action', async () => {
    expect((await app.call('POST /desk/tickets', { as: 'ann', body: {} })).status).toBe(403);
    const created = await send('POST /desk/tickets', { rank: 1, text: 'x' });
    expect([created.body.thanks, created.body.data.status, created.headers.get('x-made')]).toEqual([
      true,
      'open',
      'yes',
    ]);
    for (const body of [{ rank: 3 }, { rank: 2 }, { rank: 9, status: 'closed' }])
      await send('POST /desk/tickets', body);
    const listed = async (query) =>
      (await app.call(`GET /desk/tickets${query}`)).body.records.map(({ data }) => data);
    expect([
      await listed(''),
      await listed('?order=rank&limit=1'),
      await listed('?status=closed'),
    ]).toEqual([[{ rank: 3 }, { rank: 2 }], [{ rank: 1 }], [{ rank: 9 }]]);
    expect((await send('GET /desk/tickets/schema')).body).toEqual({ replaced: true });

    const path = created.headers.get('location');
    const statuses = async (headers?) =>
      Promise.all(
        [
          `GET ${path}`,
          `GET ${path}/history`,
          `GET ${path}/diff`,
          `PATCH ${path}`,
          `POST ${path}/revert`,
        ].map(async (request) => (await send(request, undefined, headers)).status),
      );
    expect([await statuses(), await statuses({ 'x-pass': '1' })]).toEqual([
      [403, 403, 404, 404, 404],
      [200, 200, 404, 404, 404],
    ]);
  });

  it("runs an action's hooks for each record of an array", async () => {
    const { body } = await send('POST /desk/tickets', [{ rank: -1 }, { rank: -2 }]);
    expect(body.records.map(({ thanks, data }) => [thanks, data.status])).toEqual(
      Array(2).fill([true, 'open']),
    );
    for (const { id } of body.records) await send(`DELETE /desk/tickets/${id}`);
  });

  it('runs actions through ai.controller, under the same roles', async () => {
    const { records, result } = await app.ai.as({}).controller.ticket.list({ limit: 1 });
    expect([records[0].data.rank, result.length]).toEqual([3, 3]);
    await expect(
      app.ai.as({ accountId: 'ann' }).controller.ticket.create({ data: {} }),
    ).rejects.toThrow('needs the role editor');
    await expect(app.ai.as({}).controller(Reports).details()).rejects.toMatchObject({
      status: 401,
    });
  });

  it('never shows, filters on or logs a hidden field', async () => {
    const logged: unknown[] = [];
    const subscription = app.core.logs.subscribe((entry) => logged.push(entry));
    const created = await send('POST /member', { nick: 'a', pin: 'pin-one' });
    const { id } = created.body;
    const answers = [
      created,
      await send(`PATCH /member/${id}`, { pin: 'pin-two' }),
      await send(`PATCH /member/${id}`, {}),
    ];
    for (const path of [
      'member',
      `member/${id}`,
      `member/${id}/history`,
      `member/${id}/diff?current`,
      'member/changes',
      'profile?with=member',
      'member?colour=1',
    ])
      answers.push(await send(`GET /${path}`));
    subscription.unsubscribe();
    expect(answers.map(({ status }) => status)).toEqual([
      201, 200, 409, 200, 200, 200, 200, 200, 200, 400,
    ]);
    expect(answers.at(-2)!.body.records[0]).toMatchObject({
      data: { bio: 'new' },
      related: { member: [{ data: { nick: 'a' } }] },
    });
    expect(answers.map(({ text }) => text).join()).not.toContain('pin');
    expect(JSON.stringify(logged)).not.toContain('pin-');
    for (const query of [
      'pin=x',
      'order=pin',
      'where={"or":[{"pin":{"like":"p%25"}}]}',
      'query={"order":"pin"}',
    ]) {
      expect((await send(`GET /member?${query}`)).body.message).toMatch(/^pin is not a/);
    }
  });

  it('refuses a read-only field, and keeps it and hidden ones through PUT and revert', async () => {
    expect((await send('POST /member', [{ nick: 'b', approved: true }])).body.message).toBe(
      'approved is read-only',
    );
    const { id } = (await send('POST /member', { nick: 'b', pin: 'old' })).body;
    const record = await app.ai.system().model(Member).select.required.by.id(id);
    await record.update({ approved: true, pin: 'new' });
    await send(`PUT /member/${id}?current`, { nick: 'c' });
    expect((await record.current()).data).toEqual({ nick: 'c', approved: true, pin: 'new' });
    await send(`POST /member/${id}/revert`);
    expect((await record.current()).data).toEqual({ nick: 'b', approved: true, pin: 'new' });
    const { id: relationId } = (await send('POST /profile', { note: 'n' })).body;
    expect(
      (await send(`POST /member/${id}/link`, { relation: 'profile', relationId })).body.message,
    ).toMatch('read-only');
    expect((await send('GET /member/schema')).body.properties).toMatchObject({
      pin: { writeOnly: true },
      approved: { readOnly: true },
    });
  });

  it('maps input from the first place that has it', async () => {
    const headers = { 'x-agent': 'test', cookie: 'a=1; theme=dark%20blue' };
    expect(
      (await send('POST /tool/echo/path?word=query', { word: 'body', allow: true }, headers)).body,
    ).toEqual({
      word: 'body',
      shouted: 'BODY',
      length: 4,
      theme: 'dark blue',
      from: { agent: 'test' },
    });
    expect([
      (await send('POST /tool/echo/path?word=query')).body.word,
      (await send('POST /tool/echo/path', {})).body.word,
    ]).toEqual(['query', 'path']);
    expect([
      (await send('GET /tool/typed?n=5')).body,
      (await send('GET /tool/typed?n=x')).status,
    ]).toEqual([{ n: 5 }, 400]);
  });

  it('serves one route with different handlers by role', async () => {
    const answers = await Promise.all(
      [undefined, 'ann', editor].map(
        async (as) => (await app.call('GET /tool/who', { as })).body.as,
      ),
    );
    expect(answers).toEqual(['anyone', 'member', 'editor']);
    expect(
      ['getWhoAll', 'member', 'desk', 'postEchoWord'].map((name) =>
        app.core.hasMethod(`toolController.${name}`),
      ),
    ).toEqual([true, true, true, true]);
    expect([
      (await app.call('GET /reports/mon')).body,
      (await send('GET /reports/mon')).body,
    ]).toEqual([{ day: 'mon', roles: ['all', 'anonymous'] }, { detailed: true }]);
    expect([
      (await send('POST /reports/rebuild')).status,
      (await send('POST /reports/rebuild', undefined, { 'x-pass': '1' })).status,
    ]).toEqual([403, 204]);
  });

  it('lets a handler set the status and headers, redirect or fail, and keeps text as text', async () => {
    const reply = (kind) =>
      send(`GET /tool/reply?kind=${kind}&text=${encodeURIComponent('<b>é\r\nX: 1')}`);
    const [status, redirect, error, text] = await Promise.all(
      ['status', 'redirect', 'error', 'text'].map(reply),
    );
    expect([status.status, status.headers.get('x-text')]).toEqual([202, '<b>%C3%A9%0D%0AX: 1']);
    expect([redirect.status, redirect.headers.get('location')]).toEqual([
      303,
      '/next?q=<b>%C3%A9%0D%0AX: 1',
    ]);
    expect(error.body).toEqual({
      statusCode: 418,
      error: "I'm a Teapot",
      message: 'Short and stout',
      data: { spout: 1 },
    });
    expect(text.body).toBe('<b>é\r\nX: 1');
  });

  it.each([
    [{ model: ticket, udpate: false }, 'Did you mean "update"'],
    [{ model: ticket, list: { rol: 'x' } }, 'Did you mean "role"'],
    [{ model: ticket, changes: {} }, 'a route that model ticket cannot have'],
    [{ model: ticket, with: ['owner'] }, '"owner", which is no relation'],
    [
      { model: ticket, hidden: ['rank'], list: { query: { order: 'rank' } } },
      'takes visible columns',
    ],
    [{ model: Member, hidden: ['nik'] }, 'Did you mean "nick"'],
    [{ paths: { '/x': { get: { input: { session: 'query.s' } } } } }, 'which no request may set'],
    [{ paths: { '/x': { get: { input: { 'allow.x': 'query.s' } } } } }, 'which no request may set'],
    [{ paths: { '/x': { fetch: {} } } }, 'must use one of the methods'],
    [{ paths: { '/x': { get: [{}, {}] } } }, 'a different role for each'],
  ])('stops the boot on a wrong spec, case %#', async (spec, message) => {
    await expect(startTestApp(app.database, { routes: [spec] })).rejects.toThrow(message);
  });
});

describe.each(DIALECTS)('Idempotency-Key on %s', (dialect) => {
  const order = defineModel({
    name: 'order',
    columns: { group: 'string' },
    properties: { n: { type: 'integer' } },
  });
  const app = useApp(dialect, { routes: [order] });
  const post = (key, body, as = 'ann', on = app) =>
    on.call('POST /order', { as, body, headers: { 'idempotency-key': key } });
  const count = async (group) => (await app.call(`GET /order?group=${group}`)).body.result.length;

  it('answers a repeat with the first result, for the same caller and body only', async () => {
    const [first, repeat] = [
      await post('a', { group: 'a', n: 1 }),
      await post('a', { n: 1, group: 'a' }),
    ];
    expect([repeat.status, repeat.body, repeat.headers.get('location')]).toEqual([
      201,
      first.body,
      first.headers.get('location'),
    ]);
    expect([first, repeat].map(({ headers }) => headers.get('idempotent-replayed'))).toEqual([
      null,
      'true',
    ]);
    expect(await post('a', { group: 'a', n: 2 })).toMatchObject({
      status: 409,
      body: { message: expect.stringContaining('another request') },
    });
    expect((await post('a', { group: 'a', n: 1 }, 'bob')).body.id).not.toBe(first.body.id);
    const remove = () =>
      app.call(`DELETE /order/${first.body.id}`, {
        as: 'ann',
        headers: { 'idempotency-key': 'd' },
      });
    expect((await remove()).body).toEqual((await remove()).body);
  });

  it('forgets a request that failed', async () => {
    expect([(await post('b', { n: 'x' })).status, (await post('b', { n: 1 })).status]).toEqual([
      400, 201,
    ]);
  });

  it('writes once when repeats arrive together, at two instances', async () => {
    const other = await startTestApp(app.database, { routes: [order] });
    const answers = await Promise.all(
      Array.from({ length: 24 }, (_, n) => post('c', { group: 'c' }, 'ann', n % 2 ? other : app)),
    ).finally(() => other.close());
    expect([
      new Set(answers.map(({ text }) => text)).size,
      answers[0].status,
      await count('c'),
    ]).toEqual([1, 201, 1]);
  });

  it('lets keys expire', async () => {
    const brief = await startTestApp(app.database, {
      routes: [order],
      options: { idempotencyExpire: 0.05 },
    });
    await post('e', { group: 'e' }, 'ann', brief);
    await sleep(100);
    await post('e', { group: 'e' }, 'ann', brief).finally(() => brief.close());
    expect(await count('e')).toBe(2);
  });
});
