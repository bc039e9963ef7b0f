import { Controller, Get, Module } from '@nestjs/common';
import { defineModel, ImmutableControllerModule, replacing } from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { STAFF, useLibrary } from './setup.js';

describe.each(DIALECTS)('activity and blame on %s', (dialect) => {
  const app = useLibrary(dialect);

  it('pages through all that happened, newest first', async () => {
    const { model, changeSet } = app.ai.as({ accountId: 'busy' });
    const written: any[] = [];
    for (let n = 0; n < 6; n++) {
      const book = await model.book.create({ title: `${n}` });
      written.push(book, await model.shelf.create({}));
      written.push(await changeSet.run({ reason: `Why ${n}` }, () => book.update({ pages: n })));
    }
    const found: any[] = [];
    for (let query = 'authorId=busy&limit=4', more = true; more;) {
      const { body } = await app.call(`GET /activity?${query}`, { as: 'bob' });
      found.push(...body.records);
      [query, more] = [`authorId=busy&limit=4&cursor=${body.result.next}`, !!body.result.next];
    }
    expect(found.map(({ id }) => id)).toEqual(written.map(({ id }) => id).toReversed());
    expect(found[0]).toMatchObject({
      model: 'book',
      action: 'update',
      reason: 'Why 5',
      diff: [{ op: 'add', path: '/pages', value: 5 }],
    });

    const { records } = await changeSet.activity({
      model: 'shelf',
      from: written[1].updatedAt,
      to: written[4].updatedAt,
    });
    expect(records.map(({ id }) => id)).toEqual([written[4].id, written[1].id]);
    const today = written[0].updatedAt.slice(0, 10);
    expect((await changeSet.activity({ from: today, to: today })).records).not.toEqual([]);
  });

  it('shows a deleted record only to those who may read it', async () => {
    await (await app.ai.as({ accountId: 'gone' }).model.label.create({})).delete();
    const actions = async (as) =>
      (await app.call('GET /activity?authorId=gone', { as })).body.records.map(
        ({ action }) => action,
      );
    expect([await actions('bob'), await actions('gone'), await actions(STAFF)]).toEqual([
      [],
      ['delete', 'create'],
      ['delete', 'create'],
    ]);
  });

  it('says who last set each field', async () => {
    const staff = app.ai.as(STAFF);
    const first = await app.ai
      .as({ accountId: 'ann' })
      .model.book.create({ title: 'A', secret: 1, 'a/b': { x: 1, y: [1] } });
    const second = await staff.changeSet.run({ reason: 'Typo' }, () =>
      first.update({ title: 'B', 'a/b': { x: 1, y: [1, 2] } }),
    );
    const third = await second.update({ secret: 2 });
    const by = ({ id, authorId, updatedAt }, reason?) => ({ id, authorId, updatedAt, reason });
    const expected = {
      '/title': by(second as any, 'Typo'),
      '/a~1b/x': by(first as any),
      '/a~1b/y': by(second as any, 'Typo'),
    };
    expect((await app.call(`GET /book/${third.id}/blame`)).body).toEqual(expected);
    expect((await app.call(`GET /book/${first.id}/blame?current`)).body).toEqual(expected);
    expect(await third.blame()).toEqual({ ...expected, '/secret': by(third as any) });
    expect((await first.blame())['/title']).toEqual(by(first as any));
    await third.delete();
    expect((await app.call(`GET /book/${third.id}/blame`)).status).toBe(404);
    expect((await app.call(`GET /book/${third.id}/blame?deleted`, { as: 'ann' })).body).toEqual(
      expected,
    );
  });
});

describe('blame without the module', () => {
  const model = (name: string) => defineModel({ name });
  @Controller('nested')
  class Own {
    @Get(':key/blame')
    blame() {
      return { own: true };
    }
  }
  @Module({ controllers: [Own] })
  class OwnModule {}
  const app = useApp('sqlite', {
    routes: [
      model('plain'),
      { model: model('pastless'), history: false },
      { model: model('roled'), history: { role: 'staff' } },
      { model: model('narrow'), read: { fields: ['a'] } },
      {
        model: model('masked'),
        history: {
          after: ({ res }) => ({
            records: replacing(
              res.records.map((record) => ({ ...record.toJSON(), data: { a: 0 } })),
            ),
          }),
        },
      },
      {
        model: model('pathed'),
        paths: { '/:key/blame': { get: { method: () => ({ own: true }) } } },
      },
      {
        model: model('named'),
        paths: { '/fault': { get: { methodName: 'blame', method: () => ({ own: true }) } } },
      },
    ],
    imports: [ImmutableControllerModule.forFeature([model('nested')]), OwnModule],
  });
  const blame = async (name: string) =>
    app.call(
      `GET /${name}/${(await app.ai.system().model[name].create({ a: 1, b: 2 })).id}/blame`,
      { as: 'ann' },
    );

  it('follows history', async () => {
    expect(Object.keys((await blame('plain')).body)).toEqual(['/a', '/b']);
    expect([(await blame('pastless')).status, (await blame('roled')).status]).toEqual([404, 403]);
    for (const name of ['narrow', 'masked'])
      expect(Object.keys((await blame(name)).body)).toEqual(['/a']);
  });

  it("yields to an app's own route or method", async () => {
    for (const name of ['pathed', 'nested'])
      expect((await blame(name)).body).toEqual({ own: true });
    expect((await app.call('GET /named/fault')).body).toEqual({ own: true });
  });
});
