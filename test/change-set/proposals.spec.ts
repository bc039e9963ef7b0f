import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { uncompressSync } from 'snappy';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { Book, BookLabel, failure, Label, latest, Shelf, withChangeSets } from './setup.js';

const Deal = defineModel({
  name: 'deal',
  accessIdName: 'tenantId',
  properties: { stage: { type: 'string', default: 'new' } },
  columns: { tenantId: 'string', amount: 'int' },
  states: { large: { amount: { gt: 100 } } },
  accessControlRules: [
    '0',
    ['clerk', 'boss', 'read:own:1'],
    ['clerk', 'propose:own:1'],
    ['boss', 'approve:own:1'],
    'approve:large:any:0',
  ],
});
const fourEyes = ['book', 'shelf', 'label'].flatMap((name) => [
  ...['create', 'update:any', 'delete:any', 'undelete:any'].map((action) => [
    'all',
    `model:${name}:${action}:0`,
  ]),
  ['clerk', 'boss', `model:${name}:propose:any:1`],
  ['clerk', 'boss', `model:${name}:read:deleted:any:1`],
  ['boss', `model:${name}:approve:any:1`],
]);
const setup = () =>
  withChangeSets({
    models: [BookLabel],
    routes: [Shelf, { model: Book, update: { role: 'nobody' } }, Label, Deal],
    options: { accessRules: fourEyes },
  });
const CLERK = { accountId: 'clerk', roles: ['clerk'], tenantId: 'a' };
const BOSS = { accountId: 'boss', roles: ['boss'], tenantId: 'a' };

describe.each(DIALECTS)('proposals on %s', (dialect) => {
  const app = useApp(dialect, setup);
  const system = () => app.ai.system();
  const calls: string[] = [];
  beforeAll(() => {
    app.core.before('bookModel.update', () => void calls.push('update'));
    for (const step of ['propose', 'approve', 'reject', 'withdraw'])
      app.core.after(`changeSetModule.${step}`, ({ res }: any) => void calls.push(res.status));
  });
  beforeEach(() => void (calls.length = 0));
  const update = (record, data) => ({ model: 'book', action: 'update', id: record.id, data });
  const orError = (work: Promise<unknown>): Promise<any> =>
    work.catch((error) => error.getResponse());
  const doors = {
    code: {
      propose: (operations, as: any = CLERK) =>
        orError(app.ai.as(as).changeSet.propose({ reason: 'Please', operations })),
      get: ({ id }, as: any) => orError(app.ai.as(as).changeSet.get(id)),
      decide: ({ id }, step = 'approve', as: any = BOSS) =>
        orError(
          app.ai
            .as(as)
            .changeSet.get(id)
            .then((set) => set[step]()),
        ),
    },
    http: {
      propose: async (operations, as: any = CLERK) =>
        (
          await app.call('POST /change-set', {
            as,
            body: { reason: 'Please', operations, propose: true },
          })
        ).body,
      get: async ({ id }, as: any) => (await app.call(`GET /change-set/${id}`, { as })).body,
      decide: async ({ id }, step = 'approve', as: any = BOSS) =>
        (await app.call(`POST /change-set/${id}/${step}`, { as })).body,
    },
  };

  describe.each(['code', 'http'] as const)('by %s', (door) => {
    const { propose, get, decide } = doors[door];

    it('changes nothing until another has approved, and then what was shown', async () => {
      const book = await system().model.book.create({ title: 'A', secret: 's', pages: 1 });
      const set = await propose([update(book, { title: 'B', slug: 'b' })]);
      expect([set.status, calls]).toEqual(['proposed', ['proposed']]);
      await book.update({ pages: 2 });
      const { changes } = await get(set, BOSS);
      expect(changes).toMatchObject([
        {
          model: 'book',
          record: { data: { pages: 2 } },
          diff: [
            { path: '/slug', value: 'b!' },
            { path: '/title', value: 'B' },
          ],
        },
      ]);

      expect((await decide(set, 'approve', { ...CLERK, roles: ['boss'] })).statusCode).toBe(403);
      expect((await decide(set, 'approve', { ...CLERK, accountId: 'colleague' })).statusCode).toBe(
        403,
      );
      const [clerk, boss] = [CLERK, BOSS].map((input) => app.ai.as(input).session.accountId);
      expect(await decide(set)).toMatchObject({
        id: set.id,
        status: 'approved',
        authorId: clerk,
        reviewerId: boss,
        changes: [{ diff: changes[0].diff }],
      });
      expect(await book.current()).toMatchObject({
        authorId: clerk,
        changeSetId: set.id,
        data: { title: 'B', slug: 'b!', secret: 's', pages: 2 },
      });
      expect((await decide(set)).statusCode).toBe(409);
      expect(calls).toEqual(['proposed', 'update', 'update', 'approved']);
    });

    it('does every action, with references', async () => {
      const [old, gone] = await system().model.book.createMany([
        { title: 'Old', secret: 's', rating: 3, pages: 1 },
        { title: 'Gone' },
      ]);
      await gone.delete();
      const set = await propose([
        { model: 'shelf', action: 'create', data: {}, ref: 's' },
        { model: 'label', action: 'create', data: {}, ref: 'l' },
        {
          model: 'book',
          action: 'create',
          data: { title: 'New', lender: 'Jo', shelfOriginalId: { $ref: 's' } },
          ref: 'b',
        },
        { model: 'book', action: 'update', id: { $ref: 'b' }, data: { slug: 'n' } },
        {
          model: 'book',
          action: 'link',
          id: { $ref: 'b' },
          data: { relation: 'labels', relationId: { $ref: 'l' } },
        },
        { model: 'book', action: 'replace', id: old.id, data: { title: 'Replaced' } },
        { model: 'book', action: 'delete', id: old.id },
        { model: 'book', action: 'undelete', id: gone.id },
        update(gone, { pages: 4 }),
      ]);
      expect((await get(set, BOSS)).changes).toHaveLength(9);
      const { changes } = await decide(set);
      const made = await system().model.book.query({
        where: { id: changes[2].originalId },
        current: true,
        one: true,
        required: true,
        with: 'labels',
      });
      expect(made).toMatchObject({
        accountId: set.authorId,
        data: { lender: 'Jo', slug: 'n!', shelfOriginalId: changes[0].originalId },
        related: { labels: [{}] },
      });
      expect([await latest(old), await latest(gone)]).toEqual([
        { title: 'Replaced', secret: 's', rating: 3 },
        { title: 'Gone', pages: 4 },
      ]);
    });

    it('checks what is supplied at once, and the whole at approval', async () => {
      const book = await system().model.book.create({ title: 'A' });
      for (const data of [
        { pages: 'many' },
        { secret: 'x' },
        { secret: null },
        { shelfOriginalId: 'a'.repeat(32) },
      ])
        expect((await propose([update(book, data)])).statusCode).toBe(400);
      expect(
        (await propose([update(book, { pages: 1 })], { accountId: 'stranger' })).statusCode,
      ).toBe(403);
      const set = await propose([
        update(book, { pages: 1 }),
        { model: 'book', action: 'create', data: {} },
      ]);
      expect(await decide(set)).toMatchObject({ statusCode: 400, data: { operation: 1 } });
      expect([(await get(set, BOSS)).status, await latest(book)]).toEqual([
        'proposed',
        { title: 'A' },
      ]);
    });

    it('conflicts if a field that it touches has changed', async () => {
      const book = await system().model.book.create({ title: 'A', size: { w: 1, h: 1 } });
      const [wide, high, whole] = [
        await propose([update(book, { size: { w: 2 } })]),
        await propose([update(book, { size: { h: 2 } })]),
        await propose([{ ...update(book, { title: 'A' }), action: 'replace' }]),
      ];
      await book.update({ size: { w: 5 } });
      expect(await decide(wide)).toMatchObject({
        statusCode: 409,
        data: { conflicts: [{ originalId: book.id, path: '/size/w' }] },
      });
      expect([(await decide(whole)).statusCode, (await decide(high)).status]).toEqual([
        409,
        'approved',
      ]);
    });

    it('is rejected by a reviewer, or withdrawn by its author', async () => {
      const book = await system().model.book.create({ title: 'A' });
      const [first, second] = [
        await propose([update(book, { pages: 1 })]),
        await propose([update(book, { pages: 2 })]),
      ];
      expect([
        (await decide(first, 'withdraw')).statusCode,
        (await decide(first, 'reject', CLERK)).statusCode,
      ]).toEqual([403, 403]);
      expect([
        (await decide(first, 'reject')).status,
        (await decide(second, 'withdraw', CLERK)).status,
      ]).toEqual(['rejected', 'withdrawn']);
      for (const set of [first, second]) expect((await decide(set)).statusCode).toBe(409);
      expect(
        (await failure(system().changeSet.undo({ changeSetId: first.id, reason: 'x' }))).status,
      ).toBe(409);
    });

    it('judges tenants and states, for a new record too', async () => {
      const create = (data) => [{ model: 'deal', action: 'create', data }];
      expect((await propose(create({ tenantId: 'b' }))).statusCode).toBe(403);
      const [small, large] = [
        await propose(create({ amount: 1 })),
        await propose(create({ amount: 500 })),
      ];
      const foreign = { ...BOSS, tenantId: 'b' };
      expect([
        (await get(small, foreign)).statusCode,
        (await decide(small, 'approve', foreign)).statusCode,
        (await decide(large)).statusCode,
      ]).toEqual([404, 404, 404]);
      const [{ record }] = (await decide(small)).changes;
      expect(record.data).toEqual({ amount: 1, stage: 'new', tenantId: 'a' });
      expect(small.changes[0].diff).toContainEqual({ op: 'add', path: '/stage', value: 'new' });
      expect((await get(large, { ...CLERK, tenantId: 'b' })).changes).toEqual([]);
      const change = (data) => [{ model: 'deal', action: 'update', id: record.id, data }];
      expect((await propose(change({ tenantId: 'b' }))).statusCode).toBe(403);
      expect((await propose(change({ amount: 2 }), { ...CLERK, tenantId: 'b' })).statusCode).toBe(
        403,
      );
    });
  });

  it('keeps what a reviewer says', async () => {
    const { id } = await doors.http.propose([{ model: 'label', action: 'create', data: {} }]);
    const { body } = await app.call(`POST /change-set/${id}/reject`, {
      as: BOSS,
      body: { reason: 'Not now' },
    });
    expect(body).toMatchObject({ reason: 'Please', decisionReason: 'Not now' });
  });

  it('does not set a field that has become hidden', async () => {
    const { id } = await doors.http.propose([
      { model: 'label', action: 'create', data: { note: 'x' } },
    ]);
    const { routes, ...rest } = setup();
    const later = await startTestApp(app.database, {
      ...rest,
      routes: routes!.map((one) => (one === Label ? { model: Label, hidden: ['note'] } : one)),
    });
    const { status } = await later.call(`POST /change-set/${id}/approve`, { as: BOSS });
    await later.close();
    expect(status).toBe(409);
  });

  it('is the only way to write under four eyes', async () => {
    const book = await system().model.book.create({ title: 'A' });
    for (const as of [CLERK, BOSS]) {
      const body = {
        reason: 'Directly',
        operations: [{ ...update(book, { title: 'B' }), action: 'replace' }],
      };
      expect((await app.call('POST /change-set', { as, body })).status).toBe(403);
    }
  });

  it('applies once when reviewers race on two instances', async () => {
    const second = dialect === 'sqlite' ? app : await startTestApp(app.database, setup());
    try {
      const set = await doors.http.propose([
        { model: 'label', action: 'create', data: { raced: true } },
      ]);
      const answers = await Promise.all(
        [app, second, app, second].map((one, n) =>
          one.call(`POST /change-set/${set.id}/approve`, {
            as: { ...BOSS, accountId: `boss ${n}` },
          }),
        ),
      );
      expect(answers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([
        200, 409, 409, 409,
      ]);
      expect(
        (await system().model.label.query({ all: true })).filter(({ data }) => data.raced),
      ).toHaveLength(1);
    } finally {
      if (second !== app) await second.close();
    }
  });

  it('seals personal values, and loses them with an erasure or a redaction', async () => {
    const { propose, get, decide } = doors.http;
    const stored = async () =>
      (
        await app.database.sql(
          `SELECT * FROM ${dialect === 'postgres' ? '"imm_changeSet"' : 'imm_changeSet'}`,
        )
      )
        .map((row) => uncompressSync(row.immChangeSetData).toString())
        .join();
    const book = await system().model.book.create({ title: 'A' });
    const [open, rejected] = [
      await propose([update(book, { lender: 'Name 1' })]),
      await propose([update(book, { lender: 'Name 2' })]),
    ];
    const withdrawn = await propose([
      { model: 'book', action: 'create', data: { title: 'N', lender: 'Name 3' } },
    ]);
    await decide(rejected, 'reject');
    expect((await get(rejected, BOSS)).changes[0].diff).toMatchObject([{ value: 'Name 2' }]);
    expect(await stored()).not.toContain('Name ');
    await decide(withdrawn, 'withdraw', CLERK);
    await book.erase();
    for (const set of [open, rejected, withdrawn])
      expect(JSON.stringify(await get(set, CLERK))).not.toContain('Name ');
    expect((await decide(open)).statusCode).toBe(409);

    const [{ record }] = (
      await decide(await propose([{ model: 'book', action: 'create', data: { title: 'Libel' } }]))
    ).changes;
    await decide(await propose([update(record, { title: 'Fine' })]));
    expect(await stored()).toContain('Libel');
    await app.nest
      .get(ImmutableStorage)
      .redact({ model: 'book', id: record.id, fields: ['title'], reason: 'Court' });
    expect(await stored()).not.toContain('Libel');
    expect((await system().model.immChangeSet.verify()).valid).toBe(true);
  });
});
