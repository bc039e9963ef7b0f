import { ImmutableChangeSetModule } from 'nestjs-immutable/change-set';
import { copyFileSync, readFileSync } from 'node:fs';
import { startTestApp, type TestApp } from '../support/app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';
import { memo, models } from './format-2-app.js';

// Never written again: whatever changes, these tests have to pass on them.
const FIXTURES = 'test/fixtures/format-2';

describe.each(DIALECTS)('a %s database of storage format 2', (dialect) => {
  const { checkpoint, redacted } = JSON.parse(readFileSync(`${FIXTURES}/${dialect}.json`, 'utf8'));
  let database: TestDatabase;
  let app: TestApp;
  const model = (name: string) => app.ai.system().model(name);
  const found = async (name: string, query: object) =>
    (await model(name).query({ ...query, all: true })).map(({ data }) => data.name ?? data.label);

  beforeAll(async () => {
    database = await createDatabase(dialect);
    if (dialect === 'sqlite')
      copyFileSync(`${FIXTURES}/sqlite.db`, database.url.slice('sqlite:'.length));
    else await database.sql(readFileSync(`${FIXTURES}/${dialect}.sql`, 'utf8'));
    app = await startTestApp(database, {
      models: [...models, memo],
      imports: [ImmutableChangeSetModule.forRoot()],
      options: { sync: false },
    });
  });
  afterAll(async () => {
    await app?.close();
    await database.drop();
  });

  it('upgrades each revision from its own version', async () => {
    const makers = await model('maker').query({ where: { isDeleted: null }, all: true });
    expect(makers.map(({ data }) => data.staff)).toEqual([10, 2]);
  });

  it('finds by members, folded text and prefixes', async () => {
    expect([
      await found('toy', { where: { tags: 'red', sizes: { all: [2, -1.5] }, prices: '-0.10' } }),
      await found('maker', { where: { label: 'EMILE BRUCKE' }, search: 'emile bru*' }),
    ]).toEqual([['kite'], ['Émile Brücke']]);
  });

  it('verifies a redaction, against a checkpoint from before it', async () => {
    expect(await model('toy').verify({ checkpoint })).toMatchObject({
      problems: [],
      redacted: [redacted],
    });
    expect((await model('maker').verify()).problems).toEqual([]);
  });

  it('approves a waiting proposal, and undoes a change set', async () => {
    const { changeSet } = app.ai.system();
    const [proposal, applied] = (await changeSet.list()).records;
    expect([proposal.reason, applied.reason]).toEqual(['A number', 'Reworded']);
    await proposal.approve();
    await changeSet.undo({ changeSetId: applied.id, reason: 'Back' });
    expect((await model('memo').query({ one: true }))!.data).toEqual({
      text: 'first',
      phone: '555 0100',
    });
    expect((await model('memo').verify()).problems).toEqual([]);
  });

  it('knows what a cascade took', async () => {
    await (
      await model('maker').query({ where: { isDeleted: true }, one: true, required: true })
    ).undelete();
    expect(await found('toy', {})).toEqual(['taken', 'kite']);
  });
});
