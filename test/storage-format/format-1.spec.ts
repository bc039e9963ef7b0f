import { ImmutableStorage } from 'nestjs-immutable';
import { ImmutableTasks } from 'nestjs-immutable/task';
import { copyFileSync, readFileSync } from 'node:fs';
import { startTestApp, type TestApp } from '../support/app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';
import { digest, entry, LOGIN, setup } from './format-1-app.js';

// The fixtures were written by the first release, and are never written again: whatever changes,
// these tests have to pass on them, directly or through a migration at sync. That of PostgreSQL is
// a dump of SQLite's, after a copy.
const FIXTURES = 'test/fixtures/format-1';

const CASES = DIALECTS.flatMap((origin) => [
  { origin, copy: undefined, title: `a ${origin} database of storage format 1` },
  ...DIALECTS.map((copy) => ({
    origin,
    copy,
    title: `a copy of that ${origin} database in ${copy}`,
  })),
]);

describe.each(CASES)('$title', ({ origin, copy }) => {
  const written = JSON.parse(
    readFileSync(`${FIXTURES}/${origin === 'mariadb' ? origin : 'sqlite'}.json`, 'utf8'),
  );
  let database: TestDatabase;
  let app: TestApp;
  const entries = () => app.ai.system().model(entry);
  const codes = async (query) =>
    (await entries().query({ ...query, all: true })).map(({ data }) => data.code);

  beforeAll(async () => {
    database = await createDatabase(origin);
    if (origin === 'sqlite')
      copyFileSync(`${FIXTURES}/sqlite.db`, database.url.slice('sqlite:'.length));
    else await database.sql(readFileSync(`${FIXTURES}/${origin}.sql`, 'utf8'));
    if (copy) {
      const source = await startTestApp(database, setup({ runner: false }));
      database = await createDatabase(copy);
      await source.nest.get(ImmutableStorage).copyTo(database.url);
      await source.close();
      await source.database.drop();
    }
    app = await startTestApp(database, setup({ runner: true }));
  });
  afterAll(async () => {
    await app?.close();
    await database.drop();
  });

  it('gives every revision as it was written, and the feed in its order', async () => {
    const where = { id: written.revisions.map(({ id }) => id), isDeleted: null };
    const stamps = { createdAt: expect.any(String), updatedAt: expect.any(String) };
    expect(await entries().query({ where, plain: true, all: true })).toEqual(
      written.revisions.map((revision) => ({ ...revision, ...stamps })),
    );
    const fed: string[] = [];
    for await (const { id } of entries().changes()) if (fed.push(id) === where.id.length) break;
    expect(fed).toEqual(where.id);
  });

  it('finds records by every type of column, by words and as they were', async () => {
    const where = {
      code: '🦊 A',
      amount: 2 ** 40,
      small: 65535,
      ratio: 0.1,
      price: '-12.50',
      day: '2024-02-29',
      at: '2024-02-29T10:00:00.000001Z',
      on: false,
      ref: 'ab'.repeat(16),
      bytes: 'AP8=',
    };
    expect(await codes({ where })).toEqual(['🦊 A']);
    expect(await codes({ order: 'price' })).toEqual(['🦊 A', 'erased']);
    expect([await codes({ search: 'CAFÉ 東京 second' }), await codes({ search: 'first' })]).toEqual(
      [['🦊 A'], []],
    );
    expect(await codes({ where: { isDeleted: true } })).toEqual(['deleted']);
    expect(await codes({ asOf: written.revisions[0].createTime })).toEqual(['🦊 A']);
  });

  it('verifies, against its checkpoint too', async () => {
    expect(await entries().verify({ checkpoint: written.checkpoint })).toMatchObject({
      problems: [],
      revisions: 6,
    });
    for (const name of ['digest', 'immAccount', 'immAuth', 'immTask']) {
      const { problems, revisions } = await app.ai.model(name).verify();
      expect([name, problems, revisions > 0]).toEqual([name, [], true]);
    }
  });

  it('takes new revisions, and knows which values and ids are taken', async () => {
    const record = await entries().select.required.by.code('🦊 A');
    expect((await record.update({ more: 1 })).data).toEqual({ ...record.data, more: 1 });
    await expect(entries().create({ code: '🦊 a' })).rejects.toMatchObject({ columns: ['code'] });
    await expect(app.ai.system().model(digest).create({ a: 1 })).rejects.toThrow('exists already');
  });

  it('is still of format 1, until a redaction, which only a new checkpoint outlives', async () => {
    const format = async () =>
      (await database.sql("SELECT value FROM imm_meta WHERE name = 'format'"))[0].value;
    const checkpoint = await entries().checkpoint();
    expect(await format()).toBe('1');
    await app.nest
      .get(ImmutableStorage)
      .redact({ model: entry, deletedBefore: new Date(), reason: 'Retention' });
    expect([await format(), (await entries().verify({ checkpoint })).problems]).toEqual(['2', []]);
    expect((await entries().verify({ checkpoint: written.checkpoint })).problems).toEqual([
      { kind: 'checkpoint', message: expect.stringContaining('cannot outlive a redaction') },
    ]);
  });

  it('lets its account log in, with its role', async () => {
    const { body } = await app.call('POST /auth/login', { body: LOGIN });
    const session = await app.call('GET /auth/session', {
      headers: { authorization: `Bearer ${body.token}` },
    });
    expect(session.body).toMatchObject({
      accountId: written.accountId,
      roles: expect.arrayContaining(['admin']),
    });
  });

  it('runs its waiting task to the end', async () => {
    const task = await app.ai.system().run(() => app.nest.get(ImmutableTasks).wait(written.taskId));
    expect(task.data).toEqual({ n: 21, doubled: 42 });
  });
});
