// What the manuals of immutable-core-controller describe, and what its clients send.
import { Logger, UseGuards } from '@nestjs/common';
import { defineModel } from 'nestjs-immutable';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { textOf, urlsOf, visitor } from '../pages/support/visitor.js';
import { startTestApp, useApp, type AppSetup, type TestApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

const as = 'ann';
const EDITOR = { accountId: 'ann', roles: ['editor'] };
const model = (name = 'memo', more = {}) =>
  defineModel({
    name,
    properties: { text: { type: 'string' } },
    columns: { text: 'string' },
    ...more,
  });

let warnings: string[];
const open: TestApp[] = [];
beforeEach(() => {
  warnings = [];
  jest.spyOn(Logger.prototype, 'warn').mockImplementation((text) => void warnings.push(text));
});
afterEach(async () => {
  for (const app of open.splice(0)) await app.close();
  jest.restoreAllMocks();
});

async function serve(spec: object, setup: AppSetup = {}) {
  const app = await startTestApp('sqlite', { routes: [{ model: model(), ...spec }], ...setup });
  open.push(app);
  const stored = async () => (await app.ai.system().model.memo.select.all).map(({ data }) => data);
  const make = () => app.ai.as({ accountId: as }).model.memo.create({ text: 'a' });
  const statuses = (...requests: string[]) =>
    Promise.all(
      requests.map(async (request) => {
        const body = request.startsWith('P') ? {} : undefined;
        return (await app.call(request, { as, body })).status;
      }),
    );
  return { ...app, stored, make, statuses };
}

describe('an entry of paths at a generated route', () => {
  const after = () => ({ seen: true });

  it.each(['/', ''])('adds its after to create, at the path %j', async (path) => {
    const app = await serve({
      create: { after: () => ({ own: true }) },
      paths: { [path]: { post: { after } } },
    });
    const answer = await app.call('POST /memo', { as, body: { text: 'a' } });
    expect(answer).toMatchObject({
      status: 201,
      body: { seen: true, own: true, data: { text: 'a' } },
    });
    expect((await app.call('POST /memo', { body: {} })).status).toBe(401);
    expect([await app.stored(), warnings]).toEqual([[{ text: 'a' }], []]);
  });

  it('adds its input, whatever it calls the parameter', async () => {
    const input = { key: 'params.memoId', via: ['query.via', 'headers.x-via'] };
    const patch = { input, after: ({ args }) => ({ echo: [args.key, args.via] }) };
    const app = await serve({ paths: { '/:memoId': { patch } } });
    const { id } = await app.make();
    const { body } = await app.call(`PATCH /memo/${id}?via=fax`, { as, body: { text: 'b' } });
    expect([body.echo, await app.stored()]).toEqual([[id, 'fax'], [{ text: 'b' }]]);
    expect((await app.call(`PATCH /memo/${body.id}?other=1`, { as, body: {} })).status).toBe(400);
  });

  it('adds its role and guards, which hold for the routes that follow', async () => {
    const shut = UseGuards({ canActivate: () => false });
    const app = await serve({
      paths: {
        '/:id': { get: { decorators: [shut] }, patch: { role: 'editor' }, put: { role: 'editor' } },
        '/:id/history': { get: { after } },
      },
    });
    const { id } = await app.make();
    expect(
      await app.statuses(
        `GET /memo/${id}`,
        `GET /memo/${id}/history`,
        `PATCH /memo/${id}`,
        `POST /memo/${id}/revert`,
      ),
    ).toEqual([403, 403, 403, 403]);
    expect((await app.call(`PATCH /memo/${id}`, { as: EDITOR, body: {} })).status).toBe(200);
  });

  it('closes the past when its after could narrow a read', async () => {
    const app = await serve({ paths: { '/:id': { get: { after } } } });
    const { id } = await app.make();
    expect(await app.statuses(`GET /memo/${id}`, `GET /memo/${id}/history`)).toEqual([200, 404]);
  });

  it('serves several roles, with or without a method of their own', async () => {
    const app = await serve({
      paths: {
        '/': { post: [{ after }, { role: 'editor', after: () => ({ edited: true }) }] },
        '/:id': { delete: [{ after }, { role: 'editor', method: () => ({ spared: true }) }] },
      },
    });
    const [plain, edited] = await Promise.all(
      [as, EDITOR].map(async (who) => (await app.call('POST /memo', { as: who, body: {} })).body),
    );
    expect([plain.seen, plain.edited, edited.seen, edited.edited]).toEqual([
      true,
      undefined,
      undefined,
      true,
    ]);
    expect((await app.call(`DELETE /memo/${plain.id}`, { as: EDITOR })).body).toEqual({
      spared: true,
    });
    expect(
      (await app.call(`DELETE /memo/${plain.id}`, { as, body: { text: 'x' } })).body,
    ).toMatchObject({ isDeleted: true, seen: true });
  });

  it('replaces it when it has a method, and warns when it has only a before', async () => {
    const app = await serve({
      paths: { '/': { post: { before: () => ({ early: true }) }, get: { method: () => 'mine' } } },
    });
    expect((await app.call('POST /memo', { as, body: {} })).body).toEqual({ early: true });
    expect((await app.call('GET /memo')).text).toContain('mine');
    expect([await app.stored(), warnings]).toEqual([
      [],
      [expect.stringMatching(/\(post \/\) has no "method"/)],
    ]);
  });
});

it('takes the body and parameters from where input says, and checks them', async () => {
  const paths = {
    '/': { post: { input: { memo: 'body.payload' } }, get: { input: { limit: 'query.n' } } },
  };
  const app = await serve({ paths, readOnly: ['rank'] });
  const post = async (payload) =>
    (await app.call('POST /memo', { as, body: { payload, csrf: 'x' } })).status;
  expect([
    await post({ text: 'a' }),
    await post({ text: 'b' }),
    await post({ rank: 1 }),
    await post(undefined),
  ]).toEqual([201, 201, 400, 400]);
  expect((await app.call('GET /memo?n=1')).body.records.map(({ data }) => data)).toEqual([
    { text: 'a' },
  ]);
  expect((await app.call('GET /memo?n=5000')).status).toBe(400);
});

it.each([
  [
    { read: { role: 'editor' }, paths: { '/:id': { get: { method: () => 1 } } } },
    'options do not apply to it: role',
  ],
  [
    { read: { role: 'editor' }, paths: { '/:id': { get: { role: 'all' } } } },
    'takes the place of the one in "read"',
  ],
  [{ paths: { '/:id': { put: false } } }, 'but PATCH changes the same data'],
  [{ paths: { '/:id': { post: { role: 'editor' } } } }, 'only answers with its args'],
  [
    { read: false, paths: { '/:id': { get: { after: () => 1 } } } },
    'no generated route for it to add to',
  ],
  [{ update: { relations: {} } }, 'only has an effect on create'],
  [{ list: { query: { raw: true } } }, 'has no option "raw"'],
  [{ list: { template: 'list' } }, 'needs ImmutablePagesModule'],
])('warns of %j', async (spec, warning) => {
  await serve(spec);
  expect(warnings).toEqual([expect.stringContaining(warning)]);
});

describe('false in paths', () => {
  it.each(['/:id', ':memoId/'])(
    'removes every route at %s, and those that follow them',
    async (path) => {
      const app = await serve({ paths: { [path]: false } });
      const { id } = await app.make();
      const routes = ['GET', 'PUT', 'PATCH', 'DELETE'].map((verb) => `${verb} /memo/${id}`);
      expect(
        await app.statuses(
          ...routes,
          `GET /memo/${id}/history`,
          `POST /memo/${id}/revert`,
          'GET /memo',
        ),
      ).toEqual([404, 404, 404, 404, 404, 404, 200]);
      expect(app.core.hasMethod('memoController.update')).toBe(false);
    },
  );

  it('removes one verb, or a page, and warns when it removes nothing', async () => {
    const paths = { '/:id': { delete: false }, '/:id/edit': false, '/:id/undelte': false };
    const app = await serve({ paths }, { imports: [ImmutablePagesModule.forRoot()] });
    const { id } = await app.make();
    expect(
      await app.statuses(
        `DELETE /memo/${id}`,
        `POST /memo/${id}/delete`,
        `GET /memo/${id}/edit`,
        `GET /memo/${id}`,
      ),
    ).toEqual([404, 404, 404, 200]);
    expect(warnings).toEqual([
      'memoController has false for "/:id/undelte", which removes no route.',
    ]);
  });

  it.each([
    [{ '/': { head: false } }, 'must use one of the methods'],
    [{ '/': true }, 'takes handlers by verb, or false'],
    [{ '/': { post: { aftr: () => 1 } } }, 'Did you mean "after"'],
  ])('refuses %j', async (paths, message) => {
    await expect(serve({ paths })).rejects.toThrow(message);
  });
});

describe.each([false, true])("the body under the model's name, with freeze: %s", (freeze) => {
  it('is read and changed by hooks as data is', async () => {
    const app = await serve(
      {
        create: { before: ({ memo }) => ({ memo: { size: memo.text.length } }) },
        update: { before: ({ memo }) => ({ memo: { a: memo.text }, data: { text: 'hook' } }) },
        replace: { before: () => ({ data: { b: 1 } }), method: ({ memo }) => memo },
      },
      { options: { freeze } },
    );
    const { body } = await app.call('POST /memo', { as, body: [{ text: 'one' }] });
    const [{ id }] = body.records;
    await app.call(`PATCH /memo/${id}`, { as, body: { memo: { text: 'two' } } });
    await app.ai.as({ accountId: as }).controller.memo.create({ memo: { text: 'code' } });
    expect(await app.stored()).toEqual([
      { text: 'hook', size: 3, a: 'two' },
      { text: 'code', size: 4 },
    ]);
    expect((await app.call(`PUT /memo/${id}`, { as, body: { text: 'x' } })).body).toEqual({
      text: 'x',
      b: 1,
    });
  });

  it('is not there when the name is taken', async () => {
    const before = jest.fn();
    const app = await serve(
      { model: model('session'), create: { before } },
      { options: { freeze } },
    );
    expect((await app.call('POST /session', { as, body: { text: 'a' } })).status).toBe(201);
    expect(before.mock.calls[0][0].session.roles).toContain('authenticated');
  });
});

describe.each(DIALECTS)("the original's parameters on %s", (dialect) => {
  const app = useApp(dialect, {
    routes: [
      model(),
      model('sealed', { accessControlRules: ['read:deleted:any:0', 'read:deleted:own:0'] }),
    ],
  });
  const call = async (request: string, body?: object) => {
    const answer = await app.call(request, { as, body });
    return answer.status < 300 ? answer.body : answer.status;
  };

  it('writes on the latest revision with force', async () => {
    const { id } = await call('POST /memo', { memo: { text: 'a' } });
    await call(`PATCH /memo/${id}`, { memo: { kept: 1 } });
    expect(await call(`PATCH /memo/${id}?force=0`, { text: 'b' })).toBe(409);
    expect((await call(`PATCH /memo/${id}?force=1`, { text: 'b' })).data).toEqual({
      text: 'b',
      kept: 1,
    });
    expect((await call(`PUT /memo/${id}?force=true`, { text: 'c' })).data).toEqual({ text: 'c' });
    expect((await call(`DELETE /memo/${id}?force=1`)).isDeleted).toBe(true);
    expect((await call(`POST /memo/${id}/undelete?force=1&deleted=1`)).isDeleted).toBe(false);
  });

  it('finds a deleted record with deleted, and an update leaves it deleted', async () => {
    const { id } = await call(
      `DELETE /memo/${(await call('POST /memo', { text: 'a' })).id}?deleted=1`,
    );
    expect(await call(`PATCH /memo/${id}`, { text: 'b' })).toBe(404);
    expect((await app.call(`PATCH /memo/${id}?deleted=1`, { as: 'bob', body: {} })).status).toBe(
      403,
    );
    const changed = await call(`PATCH /memo/${id}?deleted=1`, { text: 'b' });
    expect(changed).toMatchObject({ isDeleted: true, data: { text: 'b' } });
    expect(await call(`POST /memo/${changed.id}/undelete?deleted=1`)).toMatchObject({
      isDeleted: false,
    });
  });

  it('does not show a deleted record that a rule closes', async () => {
    const { id } = await call(`DELETE /sealed/${(await call('POST /sealed', { text: 'a' })).id}`);
    expect(await call(`PATCH /sealed/${id}?deleted=1`, {})).toBe(403);
  });

  it("takes meta under the model's name, within the same limits", async () => {
    const { id, data } = await call('POST /memo?meta=1', { memo: { data: { text: 'a' } } });
    expect(data).toEqual({ text: 'a' });
    expect(await call('POST /memo/validate?meta=1', { memo: { data } })).toEqual({ valid: true });
    const refused = [{ allow: true }, { accountId: 'b'.repeat(32) }, { parentId: 'c'.repeat(32) }];
    expect(
      await Promise.all(
        refused.map((more) => call(`PATCH /memo/${id}?meta=1`, { memo: { data, ...more } })),
      ),
    ).toEqual([400, 403, 409]);
    expect(
      (await call(`PUT /memo/${id}?meta=1`, { memo: { data: {}, parentId: id } })).parentId,
    ).toBe(id);
  });

  it.each([
    'PUT /memo/:id?merge=1',
    'GET /memo?select=text',
    'GET /memo/schema?meta=1',
    'POST /memo?redirect=/',
  ])('refuses %s by name', async (request) => {
    const body = request.startsWith('P') ? {} : undefined;
    const answer = await app.call(request.replace(':id', 'a'.repeat(32)), { as, body });
    expect(answer.body.message).toContain(`${/\?(\w+)/.exec(request)![1]} is not a parameter`);
  });
});

it('renders a link form whose query is raw, with links and listed fields', async () => {
  const shelf = defineModel({
    name: 'shelf',
    columns: { shelfRoom: { type: 'string', path: 'place.room' } },
  });
  const link = defineModel({
    name: 'memoShelf',
    columns: { memoOriginalId: 'id', shelfOriginalId: 'id' },
  });
  const input = { optionTitleProperty: 'shelfRoom', optionValueProperty: 'shelfOriginalId' };
  const app = await serve(
    {
      model: model('memo', { relations: { shelf: { via: 'memoShelf' } } }),
      links: [{ href: '/help', title: 'Help' }],
      create: { relations: { shelf: { place: { room: 'Inbox' } } } },
      list: { fields: [{ meta: true, property: 'originalId', title: 'Key' }, 'text'] },
      read: {
        query: { resolve: true },
        links: [{ href: '/print/${id}', title: 'Print ${data.text}' }],
        forms: [
          {
            type: 'link',
            model: 'shelf',
            inputType: 'select',
            input,
            query: { raw: true, order: ['shelfRoom'] },
          },
        ],
      },
    },
    { models: [shelf, link], imports: [ImmutablePagesModule.forRoot()] },
  );
  const ann = visitor(app, as);
  const first = await app.ai.system().model.shelf.create({ place: { room: 'Loft' } });
  await first.update({ place: { room: 'Attic' } });
  const { id } = await ann.create('/memo', { text: 'Plans' });
  const page = await ann.get(`/memo/${id}`);
  expect(page.text).toMatch(new RegExp(`<option value="${first.originalId}"[^>]*>Attic<`));
  expect(textOf(page)).toMatch(/Print Plans.*Inbox/);
  expect(urlsOf(page)).toEqual(expect.arrayContaining(['/help', `/print/${id}`]));
  await ann.post(`/memo/${id}/link`, { relation: 'shelf', relationId: first.originalId });
  expect((await ann.get(`/memo/${id}`)).text).not.toContain(`<option value="${first.originalId}"`);
  expect(textOf(await ann.get('/memo'))).toMatch(/Key.*Text.*Plans/);
});
