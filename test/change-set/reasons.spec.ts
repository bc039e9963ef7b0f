import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { ImmutableTaskModule } from 'nestjs-immutable/task';
import { startTestApp, useApp } from '../support/app.js';
import { createDatabase, DIALECTS } from '../support/databases.js';
import { failure, latest, LIBRARY, withChangeSets } from './setup.js';

const Ledger = defineModel({
  name: 'ledger',
  requireReason: true,
  columns: { key: { type: 'string', unique: true } },
});
const why = (text: string) => ({ 'change-reason': encodeURIComponent(text) });

describe.each(DIALECTS)('reasons on %s', (dialect) => {
  const tasks = ImmutableTaskModule.forRoot({
    pollInterval: 0.05,
    tasks: [
      {
        name: 'book',
        steps: [{ method: 'write' }],
        methods: {
          async write(this: any) {
            return { setId: (await this.model.ledger.create({})).changeSetId };
          },
        },
      },
    ],
  });
  const app = useApp(dialect, () =>
    withChangeSets({ ...LIBRARY, routes: [...LIBRARY.routes!, Ledger], imports: [tasks] }),
  );
  const ann = () => app.ai.as({ accountId: 'ann' });
  beforeAll(() =>
    app.core.after('shelfModel.create', async function (this: any, { args }: any) {
      if (args.data.labelled) await this.system().model.label.create({ name: 'by a hook' });
    }),
  );

  it('makes the writes of a run one set, and leaves other writes out', async () => {
    const { model, changeSet, session } = ann();
    const [shelf, book] = await changeSet.run({ reason: 'Moving in' }, async () => [
      await model.shelf.create({}),
      await model.book.create({ title: 'Emma', secret: 'x', lender: 'Jo' }),
    ]);
    expect(book.changeSetId).toBe(shelf.changeSetId);
    expect(await book.update({ pages: 2 })).not.toHaveProperty('changeSetId');
    expect(await changeSet.get(shelf.changeSetId!)).toMatchObject({
      reason: 'Moving in',
      status: 'applied',
      authorId: session.accountId,
      changes: [
        { model: 'shelf', action: 'create', record: { id: shelf.id }, diff: [] },
        { model: 'book', diff: [{ path: '/lender', value: 'Jo' }, { path: '/title' }] },
      ],
    });
    for (const name of ['book', 'immChangeSet'])
      expect((await app.ai.system().model[name].verify()).valid).toBe(true);
  });

  it('keeps nothing of a run that fails, nor of a part that was rolled back', async () => {
    const ai = app.ai.as({ accountId: 'rolls back' });
    const failing = async () => {
      await ai.model.label.create({});
      throw new Error('No');
    };
    await expect(ai.changeSet.run({ reason: 'Fails' }, failing)).rejects.toThrow('No');
    await ai.changeSet.run({ reason: 'Writes nothing' }, () => undefined);
    await ai.changeSet.run({ reason: 'Outer' }, async () => {
      await ai.transaction(failing).catch(() => undefined);
      await ai.changeSet.run({ reason: 'Inner' }, () => ai.model.shelf.create({}));
    });
    const { records } = await ai.changeSet.list({ authorId: 'rolls back' });
    expect(records).toMatchObject([{ reason: 'Outer', changes: [{ model: 'shelf' }] }]);
  });

  it('pages a set that is larger than one part', async () => {
    const { model, changeSet } = ann();
    const items = Array.from({ length: 1100 }, (_, n) => ({ n }));
    const [{ changeSetId }] = await changeSet.run({ reason: 'Many' }, () =>
      model.label.createMany(items),
    );
    const first = await changeSet.get(changeSetId!);
    const rest = await changeSet.get(changeSetId!, { cursor: first.next });
    expect([...first.changes, ...rest.changes].map(({ record }) => record!.data)).toEqual(items);
    expect(rest.next).toBeUndefined();
  }, 60_000);

  it('reads the header, and takes what hooks write into the set', async () => {
    for (const extra of [{}, { 'idempotency-key': 'k' }]) {
      const { body } = await app.call('POST /shelf', {
        as: 'ann',
        body: { labelled: true },
        headers: { ...why('Größe 100% ✓'), ...extra },
      });
      const set = await app.call(`GET /change-set/${body.changeSetId}`, { as: 'ann' });
      expect(set.body).toMatchObject({
        reason: 'Größe 100% ✓',
        authorId: body.authorId,
        changes: [{ model: 'shelf' }, { model: 'label' }],
      });
    }
  });

  it.each(['100%', '%00', '%20', 'x'.repeat(1001), '%ED%A0%80'])(
    'refuses the header %.8s',
    async (header) => {
      const { status, body } = await app.call('POST /shelf', {
        as: 'ann',
        body: {},
        headers: { 'change-reason': header },
      });
      expect([status, body.data.errors[0].path]).toEqual([400, 'Change-Reason']);
    },
  );

  it('refuses each kind of write without a reason where the model asks for one', async () => {
    const { model, changeSet } = ann();
    const entry = await changeSet.run({ reason: 'Opening' }, () => model.ledger.create({}));
    const writes = [
      () => model.ledger.create({}),
      () => entry.update({ a: 1 }),
      () => entry.delete(),
      () => entry.revert(),
      () => entry.schedule({ a: 1 }, '2099-01-01'),
      () => model.ledger.import([{ key: 'a' }]),
    ];
    for (const write of writes)
      expect((await failure(write())).message).toMatch(/reason is required/);
    expect(
      (await app.call(`PATCH /ledger/${entry.id}`, { as: 'ann', body: { a: 1 } })).status,
    ).toBe(400);
    expect(
      (
        await app.call(`PATCH /ledger/${entry.id}`, {
          as: 'ann',
          body: { a: 1 },
          headers: why('So'),
        })
      ).status,
    ).toBe(200);
  });

  it('carries a reason through imports, tasks and scheduled changes', async () => {
    const { model, changeSet, task } = ann();
    await model.ledger.import([{ key: 'i1' }, { key: 'i2' }], { reason: 'Imported' });
    const imported = await model.ledger.query({ where: { key: 'i1' }, one: true, required: true });
    expect(await changeSet.get(imported.changeSetId!)).toMatchObject({
      reason: 'Imported',
      changes: [{}, {}],
    });

    const { data } = await (await task.book.new({}, { reason: 'By a task' })).wait();
    expect(await changeSet.get(data.setId)).toMatchObject({
      reason: 'By a task',
      authorId: imported.authorId,
    });

    await app.call(`PATCH /ledger/${imported.id}?at=2001-01-01`, {
      as: 'ann',
      body: { late: 1 },
      headers: why('Later'),
    });
    while (!(await latest(imported)).late) await new Promise((resolve) => setTimeout(resolve, 20));
    expect((await (await imported.current()).blame())['/late'].reason).toBe('Later');
  });
});

describe('the module', () => {
  it('is needed for requireReason, and for a reason in code', async () => {
    await expect(startTestApp('sqlite', { models: [Ledger] })).rejects.toThrow(
      /needs ImmutableChangeSetModule/,
    );
    const app = await startTestApp('sqlite', LIBRARY);
    try {
      await expect(app.ai.system().model.label.import([{}], { reason: 'x' })).rejects.toThrow(
        /needs ImmutableChangeSetModule/,
      );
      const { status, body } = await app.call('POST /label', {
        as: 'ann',
        body: {},
        headers: why('Ignored'),
      });
      expect([status, body.changeSetId]).toEqual([201, undefined]);
    } finally {
      await app.close();
    }
  });

  it('raises the format, and starts without its optional indexes', async () => {
    const database = await createDatabase('sqlite');
    try {
      await (await startTestApp(database, withChangeSets(LIBRARY))).close();
      const [{ value }] = await database.sql("SELECT value FROM imm_meta WHERE name = 'format'");
      expect(JSON.parse(value)).toBe(2);
      const indexes = await database.sql(
        "SELECT name FROM sqlite_master WHERE type = 'index' AND sql LIKE '%bookAuthorId%'",
      );
      await database.sql(`DROP INDEX ${indexes[0].name}`);
      const app = await startTestApp(
        database,
        withChangeSets({ ...LIBRARY, options: { sync: false } }),
      );
      expect(await app.nest.get(ImmutableStorage).plan()).toEqual([
        expect.stringMatching(/CREATE INDEX.*bookAuthorId/),
      ]);
      await app.close();
    } finally {
      await database.drop();
    }
  });

  it('keeps a set of a model in another database, and refuses to span two', async () => {
    const [first, second] = [await createDatabase('sqlite'), await createDatabase('sqlite')];
    const database = { default: first.url, ledger: second.url };
    const app = await startTestApp(
      first,
      withChangeSets({ ...LIBRARY, models: [...LIBRARY.models!, Ledger], options: { database } }),
    );
    try {
      const { changeSet, model } = app.ai.system();
      const entry = await changeSet.run({ reason: 'Far', model: 'ledger' }, () =>
        model.ledger.create({}),
      );
      await changeSet.undo({ changeSetId: entry.changeSetId, reason: 'Back' });
      expect((await entry.current()).isDeleted).toBe(true);
      const operations = ['ledger', 'label'].map((name) => ({
        model: name,
        action: 'create' as const,
        data: {},
      }));
      expect((await failure(changeSet.apply({ reason: 'Both', operations }))).message).toMatch(
        /operation 1: model is in another database/,
      );
    } finally {
      await app.close();
      await Promise.all([first.drop(), second.drop()]);
    }
  });
});
