import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { startTestApp, type TestApp } from '../support/app.js';
import {
  createDatabase,
  describeOnMariaDb,
  describeOnServers,
  DIALECTS,
  type TestDatabase,
} from '../support/databases.js';

function useDatabase(dialect) {
  const open: TestApp[] = [];
  const state = {
    database: undefined as unknown as TestDatabase,
    async start(spec = {}, options = {}, setup = {}) {
      const app = await startTestApp(state.database, {
        models: [defineModel({ name: 'note', ...spec })],
        options,
        ...setup,
      });
      open.push(app);
      return app.ai.system().model('note');
    },
  };
  beforeEach(async () => (state.database = await createDatabase(dialect)));
  afterEach(async () => {
    for (const app of open.splice(0)) await app.close();
    await state.database.drop();
  });
  return state;
}

describe.each(DIALECTS)('sync on %s', (dialect) => {
  const db = useDatabase(dialect);
  const ranked = { columns: { rank: 'int' } };
  const ranks = async (model, query = {}) =>
    (await model.query({ where: { rank: { gte: 0 } }, order: 'rank', all: true, ...query })).map(
      ({ data }) => data.rank,
    );

  it('fills a new column, search and feed from old revisions, and later what older instances wrote', async () => {
    const older = await db.start();
    const first = await older.create({ rank: 1, text: 'old words' });
    const second = await first.update({ rank: 2 });
    const spec = { ...ranked, searchable: ['text'], feed: true };
    const newer = await db.start(spec);
    expect([
      await ranks(newer),
      await ranks(newer, { asOf: first.createTime }),
      await ranks(newer, { search: 'OLD' }),
    ]).toEqual([[2], [1], [2]]);
    await second.update({ rank: 3 });
    await older.create({ rank: 0, text: 'late' });
    const after = await db.start(spec);
    expect([
      await ranks(after, { where: { rank: [0, 3] } }),
      await ranks(after, { search: 'late' }),
    ]).toEqual([[0, 3], [0]]);
    const fed: number[] = [];
    for await (const { record } of after.changes()) if (fed.push(record!.data.rank) === 4) break;
    expect([fed, (await after.verify()).problems]).toEqual([[1, 2, 3, 0], []]);
  });

  it('resumes a fill where it stopped', async () => {
    const older = await db.start();
    await Promise.all(Array.from({ length: 600 }, (_, rank) => older.create({ rank })));
    const progress: number[] = [];
    const interrupted = (nest) =>
      nest
        .get(ImmutableStorage)
        .sync({
          onProgress() {
            throw new Error('power cut');
          },
        })
        .finally(() => nest.get(ImmutableStorage).close());
    await expect(db.start(ranked, {}, { configure: interrupted })).rejects.toThrow('power cut');
    await expect(db.start(ranked, { sync: false })).rejects.toThrow(
      'Fill from the revisions of note: column rank',
    );
    const newer = await db.start(
      ranked,
      { sync: false },
      {
        configure: (nest) =>
          nest.get(ImmutableStorage).sync({ onProgress: (_, n) => progress.push(n) }),
      },
    );
    expect(progress[0]).toBe(100);
    expect(await ranks(newer)).toHaveLength(600);
  });

  it('prints its plan without applying it, and checks the schema when it is off', async () => {
    await expect(db.start({}, { sync: false })).rejects.toThrow(/CREATE TABLE \S*note\b/);
    await db.start();
    await expect(db.start(ranked, { sync: false })).rejects.toThrow(
      /ALTER TABLE \S*note. ADD COLUMN .rank.[^]*CREATE INDEX/,
    );
    await expect(db.database.sql('SELECT `rank` FROM note')).rejects.toMatchObject({
      message: expect.stringContaining('column'),
    });
    expect((await (await db.start({}, { sync: false })).create({ a: 1 })).data).toEqual({ a: 1 });
  });

  it('lets several instances start at once', async () => {
    const spec = {
      columns: { rank: { type: 'int', unique: true } },
      searchable: ['text'],
      feed: true,
    };
    const models = await Promise.all([1, 2, 3].map(() => db.start(spec)));
    await Promise.all(models.map((model, rank) => model.create({ rank })));
    expect(await ranks(models[0])).toEqual([0, 1, 2]);
  });

  it('keeps a column that the model drops, and fills it anew if it returns', async () => {
    const record = await (await db.start(ranked)).create({ rank: 1 });
    await (await (await db.start()).select.required.by.id(record.id)).update({ rank: 5 });
    expect(await ranks(await db.start(ranked), { where: { rank: 5 } })).toEqual([5]);
  });

  it('builds a dropped current table again', async () => {
    await (await db.start(ranked)).create({ rank: 1 });
    await db.database.sql('DROP TABLE imm_current_note');
    expect(await ranks(await db.start(ranked))).toEqual([1]);
  });

  it('reads compressed rows with compression off', async () => {
    const { id } = await (await db.start()).create({ text: 'x'.repeat(500) });
    const model = await db.start({ compression: false });
    await (await model.select.required.by.id(id)).update({ more: 1 });
    expect(await db.database.sql('SELECT c FROM note ORDER BY n')).toEqual([{ c: 1 }, { c: 0 }]);
    expect(await model.verify()).toMatchObject({ valid: true, revisions: 2 });
  });

  it.each([
    [ranked, { columns: { rank: 'string' } }, 'Sync changes no types'],
    [ranked, { columns: { rank: { type: 'int', unique: true } } }, 'live records share a value'],
    [
      { columns: { n1: { type: 'int', unique: true } } },
      { columns: { n1: 'int' } },
      'to confirm, run: DROP INDEX',
    ],
    [{}, { columns: { text: 'int' } }, 'does not fit a new column: text must be'],
    [{}, { binaryIds: false }, 'Sync changes no types'],
    [{}, { columns: { d: false } }, 'Do not switch it off'],
    [{ columns: { accountId: false } }, {}, 'Set columns: { accountId: false }'],
    [{}, { personal: ['text'] }, 'holds it in plain text'],
    [{ personal: ['text'] }, {}, 'has to stay personal'],
  ])(
    'stops the boot when %j becomes %j, and the old model still starts',
    async (before, after, message) => {
      await (await db.start(before)).createMany([{ rank: 1, text: 'a' }, { rank: 1 }]);
      await expect(db.start(after)).rejects.toThrow(message);
      expect(await (await db.start(before)).select.all).toHaveLength(2);
    },
  );

  it("refuses the app's own table, and a newer storage format", async () => {
    await db.database.sql('CREATE TABLE note (id int)');
    await expect(db.start()).rejects.toThrow('is no revision table');
    await db.database.sql('DROP TABLE note');
    await db.start();
    await db.database.sql("UPDATE imm_meta SET value = '3' WHERE name = 'format'");
    await expect(db.start()).rejects.toThrow('storage format 3');
  });
});

describeOnMariaDb('a cursor page', () => {
  const db = useDatabase('mariadb');

  it('still works when an index is dropped under the running app', async () => {
    const notes = await db.start({ columns: { rank: { type: 'int', unique: true } } });
    await notes.createMany([{ rank: 1 }, { rank: 2 }]);
    const query = { order: 'rank', limit: 1, page: true } as const;
    const { next: cursor } = await notes.query(query);
    const [{ Key_name }] = await db.database.sql(
      "SHOW INDEX FROM imm_current_note WHERE Column_name = 'rank'",
    );
    await db.database.sql(`DROP INDEX ${Key_name} ON imm_current_note`);
    expect((await notes.query({ ...query, cursor })).records[0].data).toEqual({ rank: 2 });
  });
});

describeOnServers('replicas of %s', (dialect) => {
  const db = useDatabase(dialect);

  it('serve the reads of a request until it has written', async () => {
    // A second database that is never brought up to date stands for a lagging replica.
    const replica = await createDatabase(dialect);
    const note = defineModel({ name: 'note' });
    await (await startTestApp(replica, { models: [note] })).close();
    const countAround = async function (this: any) {
      const before = (await this.model.note.query()).length;
      await this.model.note.create({});
      return [before, (await this.model.note.query()).length];
    };
    const app = await startTestApp(db.database, {
      routes: [{ model: note, paths: { '/both': { post: { method: countAround } } } }],
      options: {
        database: {
          type: dialect as 'mariadb',
          replication: { master: { url: db.database.url }, slaves: [{ url: replica.url }] },
        },
      },
    });
    try {
      const { body } = await app.call('POST /note', { as: 'ann', body: {} });
      expect((await app.call('POST /note/both')).body).toEqual([0, 2]);
      expect((await app.call(`PATCH /note/${body.id}`, { as: 'ann', body: { a: 1 } })).status).toBe(
        200,
      );
    } finally {
      await app.close();
      await replica.drop();
    }
  });
});
