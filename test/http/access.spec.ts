import { defineModel } from 'nestjs-immutable';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

const OWN_ONLY = [
  '0',
  ['authenticated', 'create:1'],
  ...['list', 'read', 'update', 'delete', 'undelete'].map((action) => `${action}:own:1`),
  ['admin', '1'],
];
const secretModel = (name, more) =>
  defineModel({
    name,
    feed: true,
    searchable: ['text'],
    personal: ['phone'],
    accessControlRules: OWN_ONLY,
    ...more,
    columns: { boardOriginalId: 'id', ...more.columns },
    relations: { board: {} },
  });
const MODELS = {
  memo: secretModel('memo', {}),
  invoice: secretModel('invoice', { accessIdName: 'tenantId', columns: { tenantId: 'string' } }),
};
const board = defineModel({ name: 'board', relations: { memo: {}, invoice: {} } });

const CALLERS = {
  owner: { accountId: 'ann', tenantId: 'acme' },
  colleague: { accountId: 'bob', tenantId: 'acme' },
  outsider: { accountId: 'eve', tenantId: 'other' },
  admin: { accountId: 'root', roles: ['admin'] },
  anonymous: { tenantId: 'acme' },
};
const ALLOWED = { memo: ['owner', 'admin'], invoice: ['owner', 'colleague', 'admin'] };

// A refusal is an error status, or a 200 that leaves the record out.
const PATHS: [request: string, refusal: 'error' | 'omitted', body?: object][] = [
  ['GET /$m/$id', 'error'],
  ['GET /$m/$old', 'error'],
  ['GET /$m/$old?current', 'error'],
  ['GET /$m/$id?asOf=2999-01-01', 'error'],
  ['GET /$m/$id/history', 'error'],
  ['GET /$m/$id/diff', 'error'],
  ['GET /$m/$gone?deleted', 'error'],
  ['GET /$m', 'omitted'],
  ['GET /$m?id=$id', 'omitted'],
  ['GET /$m?id=$old&id=$id', 'omitted'],
  ['GET /$m?search=classified', 'omitted'],
  ['GET /$m?deleted=only', 'omitted'],
  ['GET /$m?asOf=2999-01-01', 'omitted'],
  ['GET /$m?where={"or":[{},{"originalId":"$old"}]}', 'omitted'],
  ['GET /$m/changes?limit=1000', 'omitted'],
  ['GET /board/$board?with=$m', 'omitted'],
  ['GET /board?id=$board&with=$m', 'omitted'],
  ['GET /resolved/$board', 'omitted'],
  ['PATCH /$m/$id', 'error', {}],
  ['PATCH /$m/$old', 'error', {}],
  ['PATCH /$m/$old?current', 'error', {}],
  ['PUT /$m/$id', 'error', { text: 'classified' }],
  ['DELETE /$m/$id', 'error'],
  ['POST /$m/$gone/undelete', 'error'],
  ['POST /$m/$old/revert', 'error'],
  ['POST /$m/$id/link?relation=board&relationId=$board', 'error'],
  ['POST /$m/$id/unlink?relation=board&relationId=$board', 'error'],
];

describe.each(DIALECTS)('access on %s', (dialect) => {
  const app = useApp(dialect, {
    routes: [
      ...Object.values(MODELS),
      { model: board, with: ['memo', 'invoice'] },
      {
        model: board,
        name: 'resolved',
        path: 'resolved',
        read: { query: { resolve: true, current: true } },
      },
    ],
  });

  async function fixture(name) {
    const ai = app.ai.as(CALLERS.owner);
    const pinned = await ai.model(board).create({});
    const old = await pinned.create(name, { text: 'classified draft' });
    const latest = await old.update({ text: 'classified' });
    const gone = await (await ai.model(name as string).create({ text: 'classified' })).delete();
    await pinned.update({ [`${name}Id`]: old.id });
    return { m: name, old: old.id, id: latest.id, gone: gone.id, board: pinned.id };
  }

  describe.each(Object.keys(MODELS))('to a private %s', (name) => {
    it.each(PATHS)('%s', async (...[template, refusal, body]) => {
      for (const [caller, as] of Object.entries(CALLERS)) {
        const values = await fixture(name);
        const answer = await app.call(
          template.replace(/\$(\w+)/g, (_, key) => values[key]),
          { as, body },
        );
        const allowed = ALLOWED[name].includes(caller);
        expect([caller, answer.text.includes('classified')]).toEqual([caller, allowed]);
        if (allowed) continue;
        const isListOfNothing =
          refusal === 'omitted' && (caller !== 'anonymous' || !template.includes('/$m'));
        expect([caller, answer.status]).toEqual([
          caller,
          isListOfNothing ? 200 : caller === 'anonymous' ? 401 : 403,
        ]);
        if (template.startsWith('GET /$m') && answer.body.result)
          expect(answer.body.result.length).toBe(0);
        expect(answer.text).not.toMatch(/model:|roles/);
      }
    });

    it('lets only an admin erase, or choose the owner', async () => {
      const { id } = await fixture(name);
      const theft =
        name === 'memo' ? { accountId: 'f'.repeat(32), data: {} } : { data: { tenantId: 'other' } };
      for (const [request, body, status] of [
        [`POST /${name}/${id}/erase`, undefined, 200],
        [`POST /${name}?meta`, theft, 201],
        [`PATCH /${name}/${id}?meta&current`, theft, 200],
      ] as const) {
        expect((await app.call(request, { as: CALLERS.owner, body })).status).toBe(403);
        expect((await app.call(request, { as: CALLERS.admin, body })).status).toBe(status);
      }
      // Every revision follows the present owner.
      expect((await app.call(`GET /${name}/${id}`, { as: CALLERS.owner })).status).toBe(403);
    });
  });

  it('fills the tenant from the session, and keeps it through a replacement', async () => {
    const { body } = await app.call('POST /invoice', { as: CALLERS.owner, body: {} });
    expect(
      (await app.call(`PUT /invoice/${body.id}`, { as: CALLERS.colleague, body: { n: 1 } })).body
        .data,
    ).toEqual({ n: 1, tenantId: 'acme' });
    expect(
      (
        await app.call(`PATCH /invoice/${body.id}?current`, {
          as: CALLERS.owner,
          body: { tenantId: null },
        })
      ).status,
    ).toBe(403);
  });
});

describe.each(DIALECTS)('states and defaults on %s', (dialect) => {
  const story = defineModel({
    name: 'story',
    columns: { status: 'string' },
    states: { draft: { status: 'draft' } },
    accessControlRules: ['list', 'read'].flatMap((action) => [
      `${action}:draft:any:0`,
      `${action}:draft:own:1`,
    ]),
  });
  const page = defineModel({
    name: 'page',
    feed: true,
    accessControlRules: ['read:superseded:any:0', 'read:superseded:own:1'],
  });
  const dropBox = defineModel({
    name: 'dropBox',
    accessControlRules: ['read:any:0', 'update:any:1'],
  });
  const open = defineModel({ name: 'open', accessControlRules: ['1'] });
  const app = useApp(dialect, {
    routes: [
      story,
      page,
      dropBox,
      { model: open, defaultRole: 'all' },
      { model: defineModel({ name: 'guestbook' }), defaultRole: 'all' },
    ],
    options: {
      accessRules: [
        ['all', 'route:/page/schema:0'],
        ['staff', 'route:/page/schema:get:1'],
        ['all', 'module:storyController:validate:0'],
      ],
    },
  });
  const ann = () => app.ai.as({ accountId: 'ann' });
  const status = async (request, as?, body?) => (await app.call(request, { as, body })).status;

  it('hides a draft, also after it is published, and the published past of a withdrawn story', async () => {
    const draft = await ann().model(story).create({ status: 'draft' });
    await ann().model(story).create({});
    const visible = async (as?) => (await app.call('GET /story', { as })).body.result.length;
    expect([await visible(), await visible('ann')]).toEqual([1, 2]);
    const published = await draft.update({ status: 'published' });
    expect([
      await status(`GET /story/${draft.id}`, 'bob'),
      await status(`GET /story/${published.id}`, 'bob'),
    ]).toEqual([403, 200]);
    expect((await app.call(`GET /story/${draft.id}/history`)).body.result.length).toBe(1);
    await published.update({ status: 'draft' });
    expect(await status(`GET /story/${published.id}`, 'bob')).toBe(403);
  });

  it('closes the past on every path with one rule', async () => {
    const old = await ann().model(page).create({ text: 'regretted' });
    const { id } = await old.update({ text: 'final' });
    for (const path of [
      `/${old.id}`,
      `?id=${old.id}`,
      `/${id}/history`,
      `/${id}/diff?from=${old.id}`,
      `/${id}?asOf=${old.createTime}`,
      `?asOf=${old.createTime}`,
      '/changes',
    ]) {
      const shows = async (as) =>
        (await app.call(`GET /page${path}`, { as })).text.includes(
          path.includes('diff') ? 'replace' : 'regretted',
        );
      expect([path, await shows('bob'), await shows('ann')]).toEqual([path, false, true]);
    }
    expect(await status(`GET /page/${old.id}?current`)).toBe(200);
  });

  it('hides a record that is deleted now from questions about the past', async () => {
    const record = await ann().model(story).create({ status: 'gone' });
    await record.delete();
    const count = async (as) =>
      (await app.call(`GET /story?status=gone&asOf=${record.createTime}`, { as })).body.result
        .length;
    expect([await count('bob'), await count('ann')]).toEqual([0, 1]);
  });

  it('leaves the latest revision out of a 409 for a session that may not read it', async () => {
    const old = await ann().model(dropBox).create({});
    await old.update({ text: 'unread' });
    expect((await app.call(`PATCH /drop-box/${old.id}`, { as: 'bob', body: {} })).body).toEqual({
      statusCode: 409,
      error: 'Conflict',
      message: 'This dropBox has a newer revision',
    });
  });

  it('gives an anonymous session no record to own, unless the model is opened', async () => {
    const [signed, opened] = [
      (await app.call('POST /guestbook', { body: {} })).body,
      (await app.call('POST /open', { body: {} })).body,
    ];
    expect([signed.accountId, signed.authorId]).toEqual(['0'.repeat(32), '0'.repeat(32)]);
    expect([
      await status(`DELETE /guestbook/${signed.id}`),
      await status(`DELETE /guestbook/${signed.id}`, '0'.repeat(32)),
    ]).toEqual([401, 403]);
    expect([
      await status(`DELETE /open/${opened.id}`),
      await status(`GET /open/${opened.id}?deleted`),
    ]).toEqual([200, 200]);
  });

  it.each(['GET /page/schema', 'GET /PAGE/Schema/', 'GET /page/schema?x=/', 'HEAD /page/schema'])(
    'holds %s to the route rule',
    async (request) => {
      expect(await status(request, 'bob')).toBe(403);
      expect(
        await status(request.replace('?x=/', ''), { accountId: 'sam', roles: ['staff'] }),
      ).toBe(200);
    },
  );

  it('holds every registry call to the module rules, except for the system', async () => {
    expect(await status('POST /story/validate', 'ann', {})).toBe(403);
    await expect(ann().controller.story.validate({ data: {}, allow: true })).rejects.toThrow(
      'module:storyController:validate:1',
    );
    expect(await app.ai.system().controller.story.validate({ data: {} })).toEqual({ valid: true });
  });

  it('shares a cached query only while it is the same for everyone', async () => {
    let runs = 0;
    const { count } = app.core.module('statsModule', {
      async count({ name }) {
        runs++;
        return (await this.model(name as string).query()).length;
      },
    });
    app.core.cache('statsModule.count');
    const counts = async (name) => [
      await count({ name, session: { accountId: 'ann' } }),
      await count({ name, session: { accountId: 'bob' } }),
    ];
    await counts('page');
    expect(runs).toBe(1);
    expect(await counts('story')).toEqual([2, 1]);
  });

  it.each([
    [['all', 'model:stroy:0'], 'unknown model "stroy". Did you mean "story"'],
    [['all', 'model:story:read:drat:any:0'], 'unknown state "drat"'],
    [['all', 'model:story:edit:any:0'], 'unknown action'],
    [['all', 'module:mail:0'], 'unknown module "mail"'],
    [['all', 'module:storyModel:creat:0'], 'unknown method "creat"'],
  ])('stops the boot on the rule %j', async (rule, message) => {
    await expect(
      startTestApp(app.database, { models: [story], options: { accessRules: [rule] } }),
    ).rejects.toThrow(message);
  });
});
