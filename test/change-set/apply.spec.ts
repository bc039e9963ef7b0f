import { ForbiddenException, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { defineModel, HttpReply } from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { failure, latest, STAFF, useLibrary, withChangeSets } from './setup.js';

describe.each(DIALECTS)('operations on %s', (dialect) => {
  const app = useLibrary(dialect, { maxOperations: 10 });
  const ann = () => app.ai.as({ accountId: 'ann' });
  const doors = {
    code: (operations) =>
      ann()
        .changeSet.apply({ reason: 'Because', operations })
        .catch((error) => error.getResponse()),
    http: async (operations) =>
      (await app.call('POST /change-set', { as: 'ann', body: { reason: 'Because', operations } }))
        .body,
  };

  describe.each(['code', 'http'] as const)('by %s', (door) => {
    const apply = doors[door];

    it('does every action, by any id and by reference', async () => {
      const old = await ann().model.book.create({ title: 'Old', pages: 1 });
      await old.update({ pages: 2 });
      const book = { $ref: 'book' };
      const set = await apply([
        { model: 'shelf', action: 'create', data: {}, ref: 'shelf' },
        { model: 'label', action: 'create', data: { schema: { $ref: '#/own' } }, ref: 'label' },
        {
          model: 'book',
          action: 'create',
          data: { title: 'New', shelfOriginalId: { $ref: 'shelf' } },
          ref: 'book',
        },
        { model: 'book', action: 'update', id: book, data: { pages: 5 } },
        {
          model: 'book',
          action: 'link',
          id: book,
          data: { relation: 'labels', relationId: { $ref: 'label' } },
        },
        { model: 'book', action: 'replace', id: old.id, data: { title: 'Replaced' } },
        { model: 'book', action: 'delete', id: old.id },
        { model: 'book', action: 'undelete', id: old.id },
      ]);
      const shown = set.changes.filter(({ model }) => model !== 'bookLabel');
      expect(shown.map(({ action }) => action)).toEqual([
        'create',
        'create',
        'create',
        'update',
        'update',
        'delete',
        'undelete',
      ]);
      expect(set.changes.length - shown.length).toBe(door === 'code' ? 1 : 0);
      const made = await ann().model.book.query({
        where: { id: shown[2].originalId },
        current: true,
        one: true,
        required: true,
        with: 'labels',
      });
      expect(made.data).toEqual({ title: 'New', pages: 5, shelfOriginalId: shown[0].originalId });
      expect(made.related!.labels[0].data).toEqual({ schema: { $ref: '#/own' } });
      expect(await latest(old)).toEqual({ title: 'Replaced' });
    });

    it('names the operation that fails, and writes nothing', async () => {
      const mine = await ann().model.book.create({ title: 'Mine' });
      const head = await mine.update({ pages: 1 });
      const theirs = await app.ai.as({ accountId: 'bob' }).model.book.create({ title: 'Theirs' });
      const update = { model: 'book', action: 'update', data: { pages: 9 } };
      const bad: [number, unknown][] = [
        [400, { model: 'book', action: 'create', data: { title: 5, pages: 'x' } }],
        [403, { ...update, id: theirs.id }],
        [404, { ...update, id: 'a'.repeat(32) }],
        [409, { ...update, id: mine.id, parentId: mine.id }],
        [400, { ...update, id: { $ref: 'nowhere' } }],
        [400, { ...update, id: mine.id, action: 'erase' }],
        [400, { ...update, id: mine.id, allow: true }],
        [400, { ...update, id: mine.id, data: [] }],
        [400, { model: 'immChangeSet', action: 'create', data: {} }],
        [
          400,
          {
            model: 'book',
            action: 'link',
            id: mine.id,
            data: { relation: 'nothing', relationId: mine.id },
          },
        ],
        [400, null],
      ];
      for (const [statusCode, operation] of bad) {
        const answer = await apply([{ ...update, id: mine.id }, operation]);
        expect(answer).toMatchObject({
          statusCode,
          message: expect.stringMatching(/^operation 1: /),
          data: { operation: 1 },
        });
      }
      expect((await mine.current()).id).toBe(head.id);
    });

    it('has limits', async () => {
      const create = { model: 'label', action: 'create', data: {} };
      expect((await apply(Array(11).fill(create))).message).toMatch(/limit of 10 operations/);
      expect((await apply([])).statusCode).toBe(400);
      expect(
        (await failure(ann().changeSet.apply({ operations: [create] } as any))).message,
      ).toMatch(/reason is required/);
    });
  });

  it('applies once for an Idempotency-Key, and keeps no value with it', async () => {
    const request = {
      as: 'ann',
      headers: { 'idempotency-key': 'once', 'change-reason': 'In%20the%20header' },
      body: {
        operations: [
          { model: 'book', action: 'create', data: { title: 'Once', lender: 'Personal' } },
        ],
      },
    };
    const [first, second] = [
      await app.call('POST /change-set', request),
      await app.call('POST /change-set', request),
    ];
    expect([first.status, first.body.reason, first.headers.get('location')]).toEqual([
      201,
      'In the header',
      `/change-set/${first.body.id}`,
    ]);
    expect([second.status, second.body]).toEqual([201, first.body]);
    expect(JSON.stringify(await app.database.sql('SELECT value FROM imm_entry'))).not.toContain(
      'Personal',
    );
  });
});

describe('a change set over HTTP', () => {
  const model = (name: string, more = {}) => defineModel({ name, ...more });
  const refusing = {
    canActivate: (context) => context.switchToHttp().getRequest().headers['x-pass'] === 'yes',
  };
  const globalGuard = {
    canActivate: (context) => !context.switchToHttp().getRequest().path.startsWith('/api/fenced'),
  };
  const app = useApp('sqlite', () =>
    withChangeSets({
      configure: (nest) => nest.setGlobalPrefix('api'),
      providers: [{ provide: APP_GUARD, useValue: globalGuard }],
      models: [model('unrouted')],
      routes: [
        { model: model('open', { readOnly: ['score'], hidden: ['secret'] }) },
        { model: model('roled'), create: { role: 'staff' }, read: { role: 'staff' } },
        { model: model('off'), create: false },
        { model: model('closed'), changeSets: false },
        { model: model('ruled') },
        { model: model('fenced') },
        { model: model('moduled') },
        { model: model('guarded'), decorators: [UseGuards(refusing)] },
        {
          model: model('optedIn'),
          create: { decorators: [UseGuards(refusing)] },
          changeSets: true,
        },
        {
          model: model('hooked'),
          create: {
            before: ({ data }) =>
              data.no ? Promise.reject(new ForbiddenException()) : { data: { stamped: true } },
          },
        },
        {
          model: model('answered'),
          create: {
            before: () => Promise.reject(new HttpReply({ message: 'Not now' }, { status: 429 })),
          },
        },
        { model: model('pastless'), history: false },
        { model: model('unlisted'), list: false },
        { model: model('byId', { accessControlRules: ['list:any:0', 'read:any:1'] }) },
        {
          model: model('filtered', { columns: { a: 'int' } }),
          list: { before: () => ({ where: { a: 2 } }) },
        },
        { model: model('narrow'), read: { fields: ['a'] } },
      ],
      options: {
        accessRules: [
          ['all', 'route:/ruled:0'],
          ['all', 'module:moduledController:0'],
        ],
      },
    }),
  );
  const create = (name: string, data = {}, options = {}) =>
    app.call('POST /api/change-set', {
      as: 'ann',
      body: { reason: 'Why', operations: [{ model: name, action: 'create', data }] },
      ...options,
    });

  it.each([
    ['unrouted', 400],
    ['closed', 400],
    ['roled', 403],
    ['off', 403],
    ['ruled', 403],
    ['fenced', 403],
    ['moduled', 403],
    ['guarded', 403],
    ['optedIn', 403],
    ['answered', 429],
  ])('is no way into %s', async (name, status) => {
    expect((await create(name)).status).toBe(status);
    expect(await app.ai.system().model[name].query({ all: true })).toEqual([]);
  });

  it('runs the hooks and checks of the route', async () => {
    expect((await create('hooked')).body.changes[0].record.data).toEqual({ stamped: true });
    expect((await create('hooked', { no: true })).body).toMatchObject({
      statusCode: 403,
      message: 'operation 0: Forbidden',
    });
    expect((await create('open', { score: 1 })).body.message).toBe(
      'operation 0: score is read-only',
    );
    expect((await create('open', {}, { as: undefined })).status).toBe(401);
    expect((await create('guarded', {}, { headers: { 'x-pass': 'yes' } })).status).toBe(403);
    expect((await create('optedIn', {}, { headers: { 'x-pass': 'yes' } })).status).toBe(201);
  });

  it('shows only what the history routes would', async () => {
    const ai = app.ai.as({ accountId: 'writer' });
    const write = (...names: string[]) =>
      ai.changeSet.run({ reason: names.join() }, async () => {
        for (const name of names.slice(1)) await ai.model[name].create({ a: 1, b: 2, secret: 3 });
        return (await ai.model[names[0]].create({ a: 1, b: 2, secret: 3 })).changeSetId;
      });
    const closed = [
      'unrouted',
      'closed',
      'roled',
      'ruled',
      'fenced',
      'moduled',
      'guarded',
      'pastless',
    ];
    const [unseen, mixed] = [await write(...closed), await write('narrow', 'open', ...closed)];
    const get = (path: string, as: any = 'bob') => app.call(`GET /api/${path}`, { as });

    const expected = [
      { model: 'open', diff: [{ path: '/a' }, { path: '/b' }] },
      { model: 'narrow', diff: [{ path: '/a' }] },
    ];
    expect((await get(`change-set/${mixed}`)).body.changes).toMatchObject(expected);
    expect((await get(`change-set/${mixed}`)).text).not.toContain('secret');
    expect((await get('activity?authorId=writer')).body.records).toMatchObject(
      expected.toReversed(),
    );
    expect((await get(`change-set/${unseen}`)).status).toBe(404);
    expect((await get(`change-set/${unseen}`, 'writer')).body).toMatchObject({
      id: unseen,
      changes: [],
    });
    expect((await get(`change-set/${unseen}`, STAFF)).body.changes).toMatchObject([
      { model: 'roled' },
    ]);
    expect((await get('change-set?authorId=writer')).body.records.map(({ id }) => id)).toEqual([
      mixed,
    ]);
    expect(
      (
        await app.call('POST /api/change-set/undo', {
          as: 'bob',
          body: { changeSetId: unseen, preview: true },
        })
      ).status,
    ).toBe(404);
    expect(
      (
        await app.call('POST /api/change-set/undo', {
          as: 'writer',
          body: { changeSetId: mixed, reason: 'No' },
        })
      ).status,
    ).toBe(403);
  });

  it.each(['unlisted', 'byId', 'filtered'])(
    'lists no record that the list of %s would not',
    async (name) => {
      const { id } = (await create(name, { a: 1 }, { as: name })).body;
      const get = async (path: string, as = 'bob') =>
        (await app.call(`GET /api/${path}`, { as })).body;
      for (const list of ['change-set', 'activity'])
        expect((await get(`${list}?authorId=${name}`)).records).toEqual([]);
      expect((await get(`change-set/${id}`)).changes).toHaveLength(1);
      expect((await get(`change-set?authorId=${name}`, name)).records).toHaveLength(1);
    },
  );

  it.each([
    'change-set?staus=applied',
    'change-set?limit=0',
    'change-set?cursor=x',
    'change-set/x',
    'activity?from=soon',
    'activity?model=unrouted',
    'activity?cursor=x',
    'activity?model=a&model=b',
  ])('refuses GET %s', async (path) =>
    expect((await app.call(`GET /api/${path}`, { as: 'bob' })).status).toBe(400),
  );
});
