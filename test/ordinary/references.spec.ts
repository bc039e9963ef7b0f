import { defineModel } from 'nestjs-immutable';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { found, useShop } from './shop.js';

const pointing = (name: string, to: Record<string, string>) =>
  defineModel({
    name,
    columns: Object.fromEntries(Object.keys(to).map((other) => [`${other}OriginalId`, 'id'])),
    relations: Object.fromEntries(
      Object.entries(to).map(([other, onDelete]) => [other, { onDelete }]),
    ),
  } as any);
const MODELS = [
  defineModel({
    name: 'user',
    columns: { boss: 'id' },
    relations: { user: { column: 'boss', onDelete: 'cascade' } },
  }),
  defineModel({
    name: 'folder',
    columns: { inside: 'id' },
    relations: { folder: { column: 'inside', onDelete: 'restrict' } },
  }),
  pointing('post', { user: 'cascade' }),
  pointing('reply', { post: 'cascade', user: 'cascade' }),
  pointing('pin', { post: 'clear' }),
  pointing('bill', { post: 'restrict' }),
];

describe.each(DIALECTS)('a reference on %s', (dialect) => {
  const start = useShop(dialect);

  it('points at a live record that the session may read, by its original id', async () => {
    const { ann, bob, call } = await start();
    const [zed, sly, gone] = await ann.maker.createMany([{}, { secret: true }, {}]);
    await gone.delete();
    for (const makerOriginalId of [sly.id, gone.id, 'f'.repeat(32)]) {
      const { status, body } = await call('POST /toy', {
        as: 'bob',
        body: { name: 'a', makerOriginalId },
      });
      expect([status, body.message]).toEqual([
        400,
        'makerOriginalId must be the id of an existing maker',
      ]);
    }
    const latest = await zed.update({ name: 'Zed' });
    const toy = await bob.toy.create({
      name: 'a',
      secret: true,
      makerOriginalId: latest.id.toUpperCase(),
    });
    expect([toy.data.makerOriginalId, await found(bob.toy, { 'maker.name': 'zed' })]).toEqual([
      zed.id,
      'a',
    ]);
    await expect(toy.update({ makerOriginalId: sly.id })).rejects.toThrow('existing maker');

    const refused = await call(`DELETE /maker/${latest.id}`, { as: 'ann' });
    expect([refused.status, refused.body.message, refused.body.data]).toEqual([
      409,
      'Other records still point at this maker',
      undefined,
    ]);
    const hidden = await latest.update({ secret: true });
    const deleted = await (await toy.update({ name: 'b' })).delete();
    await hidden.delete();
    await expect(deleted.undelete()).rejects.toThrow('existing maker');
    await deleted.undelete({ data: { makerOriginalId: null } });
    expect((await bob.toy.verify()).problems).toEqual([]);
  });
});

describe.each(DIALECTS)('onDelete on %s', (dialect) => {
  const app = useApp(dialect, { models: MODELS });
  const as = (accountId) => app.ai.as({ accountId }).model as any;
  const gone = (...records) =>
    Promise.all(records.map(async (record) => (await record.current({ allow: true })).isDeleted));

  async function thread() {
    const user = await as('ann').user.create({});
    const post = await as('ann').post.create({ userOriginalId: user.id });
    const on = { postOriginalId: post.id };
    const [reply, own, withdrawn] = await as('bob').reply.createMany([
      on,
      { ...on, userOriginalId: user.id },
      on,
    ]);
    await withdrawn.delete();
    return { user, post, reply, own, withdrawn, pin: await as('bob').pin.create(on), on };
  }

  it('cascades and clears without permission, with hooks, and comes back exactly', async () => {
    const { user, post, reply, own, withdrawn, pin } = await thread();
    const hooked: string[] = [];
    app.core.before('replyModel.delete', ({ record }) => void hooked.push(record.id));
    const deleted = await (await user.update({ boss: user.id })).delete();
    expect(await gone(post, reply, own, pin)).toEqual([true, true, true, false]);
    expect([(await pin.current()).data, hooked.sort()]).toEqual([
      {},
      [reply.id, own.id].sort((a, b) => (a < b ? -1 : 1)),
    ]);
    await deleted.undelete();
    expect(await gone(post, reply, own, withdrawn)).toEqual([false, false, false, true]);
    await (await reply.current()).delete();
    await (await (await post.current()).delete()).undelete();
    expect(await gone(reply, own)).toEqual([true, false]);
    expect([(await own.current()).stored, (await as('bob').reply.verify()).problems]).toEqual([
      own.data,
      [],
    ]);
  });

  it('is all or none', async () => {
    const { user, post, reply, pin, on } = await thread();
    await as('bob').bill.create(on);
    await expect(user.delete()).rejects.toThrow('still point at this post');
    expect([await gone(user, post, reply), (await pin.current()).id]).toEqual([
      [false, false, false],
      pin.id,
    ]);
  });

  it('brings a child back with the last of its parents', async () => {
    const { post, on } = await thread();
    const other = await as('cy').user.create({});
    const reply = await as('cy').reply.create({ ...on, userOriginalId: other.id });
    const [first, second] = [await post.delete(), await other.delete()];
    await first.undelete();
    expect(await gone(reply)).toEqual([true]);
    await second.undelete();
    expect(await gone(reply)).toEqual([false]);
  });

  it('brings back a circle, and deletes a tree that restricts', async () => {
    const first = await as('ann').user.create({});
    const second = await as('ann').user.create({ boss: first.id });
    await (await (await first.update({ boss: second.id })).delete()).undelete();
    expect(await gone(first, second)).toEqual([false, false]);

    const { folder } = as('ann');
    const [leaf, root] = await folder.createMany([{}, {}]);
    await leaf.update({ inside: (await folder.create({ inside: root.id })).id });
    await expect(folder.deleteMany({ where: { inside: null } })).rejects.toThrow('still point');
    expect(await folder.deleteMany({ where: {} })).toHaveLength(3);
  });

  it('leaves no orphan when a delete races new children on another instance', async () => {
    const other = await startTestApp(app.database, { models: MODELS });
    try {
      const { reply, bill } = other.ai.system().model as any;
      for (let round = 0; round < 30; round++) {
        const post = await as('ann').post.create({});
        const child = round % 2 ? reply : bill;
        const later = (work, delay) =>
          new Promise((resolve) => setTimeout(resolve, delay)).then(work);
        const outcomes = await Promise.allSettled([
          later(() => post.delete(), round % 5),
          ...[0, 1, 2, 4].map((delay) =>
            later(() => child.create({ postOriginalId: post.id }), delay),
          ),
        ]);
        const { length } = await child.query({ where: { postOriginalId: post.id } });
        const failures = outcomes.flatMap((outcome: any) => outcome.reason?.status ?? []);
        expect([length > 0, failures.filter((status) => status !== 400 && status !== 409)]).toEqual(
          [!(await gone(post))[0], []],
        );
      }
    } finally {
      await other.close();
    }
  });
});

it.each([
  [
    { columns: { userId: 'id' }, relations: { user: { onDelete: 'cascade' } } },
    'follows one record',
  ],
  [
    { columns: { userOriginalId: 'id' }, relations: { user: { onDelete: 'drop' } } },
    'takes the onDelete',
  ],
  [
    {
      columns: { userOriginalId: { type: 'id', null: false } },
      relations: { user: { onDelete: 'clear' } },
    },
    'lose its value',
  ],
  [{ columns: { userOriginalId: 'id' }, relations: { user: { inverse: 'user' } } }, 'has already'],
  [
    {
      columns: { size: 'int' },
      relations: { user: { column: 'size', targetColumn: 'accountId' } },
    },
    'of one kind',
  ],
])('refuses to start with %j', async (spec: any, message) => {
  const models = [MODELS[0], defineModel({ name: 'thing', ...spec })];
  await expect(startTestApp('sqlite', { models })).rejects.toThrow(message);
});
