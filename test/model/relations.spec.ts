import { defineModel } from 'nestjs-immutable';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';

const post = defineModel({
  name: 'post',
  columns: { title: 'string' },
  relations: { comments: { model: 'comment' }, review: {}, tag: { via: 'postTag' } },
});
const comment = defineModel({
  name: 'comment',
  columns: { postOriginalId: 'id', rank: 'int' },
  relations: { post: {} },
});
const review = defineModel({ name: 'review', columns: { postId: 'id' } });
const tag = defineModel({ name: 'tag', columns: { word: 'string' } });
const postTag = defineModel({
  name: 'postTag',
  columns: { postOriginalId: 'id', tagOriginalId: 'id' },
  accessControlRules: ['0'],
});

describe.each(DIALECTS)('relations on %s', (dialect) => {
  const app = useApp(dialect, {
    models: [post, comment, review, tag, postTag],
    options: { revisionCache: { maxBytes: 0 } },
  });
  const model = (definition) => app.ai.as({ accountId: 'ann' }).model(definition);
  const dataOf = (records, key) => records.map(({ data }) => data[key]);

  it('follows the record by its original id, and one revision by its id', async () => {
    const first = await model(post).create({ title: 'one' });
    const child = await first.create('comments', { rank: 2 });
    await first.create('comments', { rank: 1 });
    await first.create('review', { verdict: 'fine' });
    const second = await first.update({ title: 'two' });
    expect(dataOf(await second.select('comments').all.order.by.rank, 'rank')).toEqual([1, 2]);
    expect([(await first.select('review')).length, (await second.select('review')).length]).toEqual(
      [1, 0],
    );
    expect((await child.select('post').one).id).toBe(second.id);
    expect(
      await second.query({
        relation: 'comments',
        where: { postOriginalId: { not: first.id } },
        all: true,
      }),
    ).toEqual([]);
    await second.unlink('comments', child);
    expect(dataOf(await second.select('comments').all, 'rank')).toEqual([1]);
    await child.link('post', second);
    expect((await second.select('comments')).length).toBe(2);
    await expect(second.select('tags').query()).rejects.toThrow('which has: comments, review, tag');
  });

  it('links through a link model, once, from both sides', async () => {
    const [record, label] = [await model(post).create({}), await model(tag).create({ word: 'a' })];
    await Promise.all([record.link('tag', label), record.link('tag', label.id)]);
    await label.update({ word: 'b' });
    await record.create('tag', { word: 'c' });
    expect(dataOf(await record.select('tag').all, 'word')).toEqual(['b', 'c']);
    expect((await label.select('post').all).map(({ id }) => id)).toEqual([record.id]);
    await record.unlink('tag', label);
    expect(dataOf(await record.select('tag').all, 'word')).toEqual(['c']);
    await expect(record.link('tag', 'f'.repeat(32))).rejects.toThrow('No such tag');
    const doomed = await (await record.create('tag', { word: 'd' })).delete();
    await record.unlink('tag', doomed);
    await doomed.undelete();
    expect(dataOf(await record.select('tag').all, 'word')).toEqual(['c']);
    const asBob = await app.ai
      .as({ accountId: 'bob' })
      .model(post)
      .select.required.by.id(record.id);
    await expect(asBob.link('tag', label)).rejects.toMatchObject({ status: 403 });
    await expect(asBob.create('tag', { word: 'x' })).rejects.toMatchObject({ status: 403 });
  });

  it('loads a page of any length with the same number of statements', async () => {
    for (let i = 0; i < 12; i++) {
      const record = await model(post).create({ title: 'paged' });
      await Promise.all([
        record.create('comments', { rank: i }),
        record.create('comments', { rank: -1 }),
        record.create('tag', { word: `t${i}` }),
      ]);
    }
    let page;
    const load = (limit) =>
      recordedSql(app.core, async () => {
        page = await model(post).query({
          where: { title: 'paged' },
          limit,
          all: true,
          with: { comments: { order: ['rank', 'desc'], limit: 1, with: 'post' }, tag: true },
        });
      });
    expect((await load(2)).length).toBe((await load(12)).length);
    expect(
      page.map(({ id, related }) => [
        dataOf(related.comments, 'rank'),
        dataOf(related.tag, 'word'),
        related.comments[0].related.post[0].id === id,
      ]),
    ).toEqual(Array.from({ length: 12 }, (_, i) => [[i], [`t${i}`], true]));
  });

  it('loads relations as they were', async () => {
    const record = await model(post).create({});
    const label = await record.create('tag', { word: 'then' });
    const child = await record.create('comments', { rank: 1 });
    await (await label.update({ word: 'now' })).unlink('post', record);
    await child.delete();
    const past = await model(post).query({
      where: { id: record.id },
      asOf: child.createTime,
      with: ['tag', 'comments'],
      one: true,
    });
    expect([dataOf(past.related.tag, 'word'), dataOf(past.related.comments, 'rank')]).toEqual([
      ['then'],
      [1],
    ]);
    expect((await record.current({ with: ['tag', 'comments'] })).related).toEqual({
      tag: [],
      comments: [],
    });
  });

  it('resolves ids in the data', async () => {
    const old = await model(tag).create({ word: 'old' });
    await old.update({ word: 'new' });
    const missing = 'e'.repeat(32);
    const data = {
      tagId: old.id,
      tagOriginalIds: [missing, old.id],
      review: 'not an id',
      deep: { ref: { [old.id]: true } },
    };
    const { id } = await model(post).create(data);
    const resolved = await model(post).select.resolve.by.id(id);
    expect([
      resolved.data.tag.data.word,
      dataOf(resolved.data.tags, 'word'),
      resolved.data.review,
    ]).toEqual(['old', ['new'], 'not an id']);
    const explicit = await model(post).query({
      where: { id },
      one: true,
      resolve: { 'deep.ref': { modelName: 'tag', isOriginalId: true, setProperty: 'found' } },
    });
    expect([explicit.data.found[old.id].data.word, explicit.data.tag]).toEqual(['new', undefined]);
    expect((await resolved.update({})).data).toEqual(data);
  });

  it.each([
    [{ ghost: {} }, 'uses the model "ghost"'],
    [{ tag: {} }, 'needs a column loneOriginalId or loneId in tag'],
  ])('stops the boot on the relations %j', async (relations, message) => {
    await expect(
      startTestApp(dialect, { models: [tag, defineModel({ name: 'lone', relations })] }),
    ).rejects.toThrow(message);
  });
});
