import { defineModel } from 'nestjs-immutable';
import { readFileSync } from 'node:fs';
import expected from '../fixtures/legacy-expected.json';
import { startTestApp, type TestApp } from '../support/app.js';
import { createDatabase, describeOnMariaDb, type TestDatabase } from '../support/databases.js';

describeOnMariaDb('a database written by immutable-core-model 6', () => {
  const models = expected.specs.map((spec: any) => defineModel(spec));
  const tables = Object.entries(expected.models) as [string, any][];
  let database: TestDatabase;
  let app: TestApp;
  const model = (name) => app.ai.system().model(name as string);
  const sorted = (ids: string[]) => ids.toSorted();
  const idsOf = (records) => sorted(records.map(({ id }) => id));

  beforeAll(async () => {
    database = await createDatabase('mariadb');
    await database.sql(readFileSync('test/fixtures/legacy.sql', 'utf8'));
    await (await startTestApp(database, { models })).close();
    app = await startTestApp(database, { models, options: { sync: false } });
  });
  afterAll(async () => {
    await app?.close();
    await database.drop();
  });

  it.each(tables)(
    'gives every revision and the current set of %s',
    async (name, { revisions, current, deleted }) => {
      const found = await model(name).query({
        where: { id: revisions.map(({ id }) => id), isDeleted: null },
        isCurrent: true,
        plain: true,
        all: true,
      });
      const iso = ({ createTime }) => `${createTime.replace(' ', 'T')}Z`;
      // A link table has no data: its columns stand in for it.
      expect(
        found.map(({ data, ...rest }) =>
          name === 'productLabel' ? { ...rest, ...data } : { ...rest, data },
        ),
      ).toEqual(
        revisions.map((revision) => ({
          ...revision,
          createdAt: iso(revisions.find(({ id }) => id === revision.originalId)),
          updatedAt: iso(revision),
        })),
      );
      expect(idsOf(await model(name).select.all)).toEqual(sorted(current));
      expect(idsOf(await model(name).select.all.where.isDeleted(true))).toEqual(sorted(deleted));
    },
  );

  it.each(expected.filters)('filters $model by $where', async ({ model: name, where, ids }) => {
    expect(idsOf(await model(name).query({ where, all: true }))).toEqual(sorted(ids));
  });

  it.each(expected.relations)(
    'relates $model $originalId to $relation',
    async ({ model: name, originalId, relation, ids }) => {
      const record = await model(name).query({
        where: { id: originalId },
        current: true,
        with: relation,
        one: true,
        required: true,
      });
      expect(idsOf(await record.select(relation).all)).toEqual(sorted(ids));
      expect(idsOf(record.related![relation])).toEqual(sorted(ids));
    },
  );

  it('takes new revisions, emoji in columns and new links', async () => {
    const kettle = await model('product').select.required.by.sku('KT-100');
    const updated = await kettle.update({ category: '🦊', price: 1.25 });
    expect([updated.parentId, (await model('product').select.by.category('🦊'))?.id]).toEqual([
      kettle.id,
      updated.id,
    ]);
    await expect(model('product').create({ sku: 'KT-100' })).rejects.toThrow(
      'Another product has this sku',
    );
    await expect(updated.update({ price: 1e30 })).rejects.toThrow('price does not fit');
    const label = await updated.create('label', { word: 'new' });
    expect((await label.select('product').one)?.id).toBe(updated.id);
    await updated.unlink('label', label);
    expect(await label.select('product').all).toEqual([]);
    await (await model('shopNote').select.required.by.topic('misc')).update({ text: 'more' });
  });

  it.each(tables)(
    'verifies %s, and reports apart what the original hashed too early',
    async (name, { idNotRecomputable }) => {
      expect(await model(name).verify()).toMatchObject({
        problems: [],
        unverifiable: idNotRecomputable,
      });
    },
  );
});
