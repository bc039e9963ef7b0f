import { ImmutableTaskModule, ScheduledChanges } from 'nestjs-immutable/task';
import {
  createDatabase,
  describeOnRedis,
  describeOnServers,
  DIALECTS,
} from '../support/databases.js';
import { restrictedAccount } from '../support/restricted-account.js';
import { dataOf, eventually, useReleases } from './releases.js';

const SPEC = { columns: { note: 'string' }, searchable: ['note'], feed: true };
const reason = 'A pasted key';
const tasks = () => ({ imports: [ImmutableTaskModule.forRoot({ runner: false })] });

describe.each(DIALECTS)('redaction on %s', (dialect) => {
  const db = useReleases(dialect);

  async function pasted(spec: object = SPEC, setup = {}) {
    const app = await db.start(spec, setup);
    const created = await app.send(
      'POST',
      '',
      { name: 'Rex', note: 'hunter2' },
      { 'idempotency-key': 'k' },
    );
    const first = await app.pets.select.by.id(created.body.id);
    const request = { model: 'pet', id: first.id, fields: ['note'], reason };
    return { ...app, first, request, second: await first.update({ name: 'Max' }) };
  }

  it('takes a value out of every place that held it, and leaves the rest', async () => {
    const { pets, storage, send, first, second, request, ai, nest } = await pasted(SPEC, tasks());
    const other = await db.start(SPEC);
    await other.send('GET', `/${first.id}`);
    const [again, later] = [
      await second.schedule({ note: 'hunter2', name: 'Again' }, '2999-01-01'),
      await second.schedule({ note: 'later' }, '2999-01-01'),
    ];
    await expect(storage.redact(request)).rejects.toThrow(
      'The live revision still holds this value of note',
    );
    const third = await second.update({ note: 'clean' });
    const checkpoint = await pets.checkpoint();
    const before = await db.everything();
    expect(await storage.redact({ ...request, plan: true })).toEqual({ records: 1, revisions: 2 });
    expect(await db.everything()).toBe(before);

    expect(await storage.redact(request)).toEqual({ records: 1, revisions: 2 });
    expect(await db.everything()).not.toContain('hunter2');
    const history = await third.history({ all: true });
    expect(history.map((one) => one.toPlain())).toEqual([
      third.toPlain(),
      { ...second.toPlain(), data: { name: 'Max' } },
      { ...first.toPlain(), data: { name: 'Rex' } },
    ]);
    const seen = await eventually(
      () => other.send('GET', `/${first.id}`),
      ({ text }) => !text.includes('hunter2'),
    );
    expect(seen.body.data).toEqual({ name: 'Rex' });
    const replay = await send(
      'POST',
      '',
      { name: 'Rex', note: 'hunter2' },
      { 'idempotency-key': 'k' },
    );
    expect([replay.body.id, replay.body.data, replay.body.$personal]).toEqual([
      first.id,
      { name: 'Rex' },
      undefined,
    ]);
    const patches = await ai
      .system()
      .run(() =>
        Promise.all(
          [again, later].map(async ({ id }) => (await nest.get(ScheduledChanges).get(id)).patch),
        ),
      );
    expect(patches).toEqual([{ name: 'Again' }, { note: 'later' }]);
    expect(await pets.verify({ checkpoint })).toMatchObject({
      valid: true,
      redacted: [first.id, second.id],
      redactedCount: 2,
    });
    expect((await ai.system().model.immTask.verify()).problems).toEqual([]);
    expect(
      await db.database.sql("SELECT reason, fields FROM imm_redaction WHERE model = 'pet'"),
    ).toEqual(Array.from({ length: 2 }, () => ({ reason, fields: '["note"]' })));
    expect((await history[2].revert()).data).toEqual({ name: 'Rex', note: 'clean' });
  });

  it('goes by the revision that is named, once past revisions share the live value', async () => {
    const { pets, storage, first, second, request } = await pasted();
    const latest = await (await second.update({ note: 'clean' })).update({ legs: 3 });
    await expect(storage.redact({ ...request, id: latest.id })).rejects.toThrow(
      'give the id of a revision',
    );
    expect(await storage.redact({ ...request, id: first.id })).toEqual({
      records: 1,
      revisions: 2,
    });
    const notes = dataOf(await latest.history({ all: true })).map(({ note }) => note);
    expect(notes).toEqual(['clean', 'clean', undefined, undefined]);
    expect((await pets.verify()).problems).toEqual([]);
  });

  it('may follow another, and leaves any other change a problem', async () => {
    const { pets, storage, first, second, request } = await pasted({ ...SPEC, compression: false });
    await second.replace({});
    const checkpoint = await pets.checkpoint();
    await storage.redact(request);
    expect(await storage.redact(request)).toEqual({ records: 0, revisions: 0 });
    await storage.redact({ ...request, fields: ['name'] });
    expect((await pets.verify({ checkpoint })).problems).toEqual([]);
    const target = await createDatabase(dialect);
    await (storage as any).copyTo(target.url);
    const copy = await db.start({ ...SPEC, compression: false }, {}, target);
    expect(await copy.pets.verify({ checkpoint })).toMatchObject({ valid: true, redactedCount: 2 });
    await db.stopAll();
    await target.drop();

    await db.database.sql('UPDATE pet SET `petData` = ? WHERE n = 1', [
      Buffer.from('{"$immRedacted":["note"],"name":"Forged"}'),
    ]);
    const after = await db.start({ ...SPEC, compression: false });
    expect(
      (await after.pets.verify({ checkpoint })).problems.map(({ id, kind }) => [id, kind]),
    ).toEqual([
      [first.id, 'hash'],
      [undefined, 'checkpoint'],
    ]);
    await expect(after.storage.redact({ ...request, fields: ['name'] })).rejects.toThrow(
      'does not match its id',
    );
  });

  it('follows a rename, into a column that the model has dropped', async () => {
    const { first, second, request } = await pasted();
    const upgrades = [
      { rename: { note: 'memo' } },
      (data) => ({ ...data, memo: String(data.memo) }),
    ];
    const { pets, storage } = await db.start({ columns: { memo: 'string' }, upgrades });
    await (await pets.select.by.id(second.id)).update({ memo: 'clean' });
    await expect(storage.redact(request)).rejects.toThrow('"note" is one that no revision');
    await storage.redact({ ...request, fields: ['memo'] });
    expect(await db.everything()).not.toContain('hunter2');
    expect([(await pets.select.by.id(first.id)).data, (await pets.verify()).problems]).toEqual([
      { name: 'Rex' },
      [],
    ]);
  });

  it('names the stored field from which a function computes the value', async () => {
    const { second, request } = await pasted({});
    const { pets, storage } = await db.start({
      upgrades: [({ note, ...data }) => ({ ...data, memo: note?.toUpperCase() })],
    });
    await (await pets.select.by.id(second.id)).update({ memo: 'clean' });
    await expect(storage.redact({ ...request, fields: ['memo'] })).rejects.toThrow(
      'must also name "note"',
    );
    await storage.redact({ ...request, fields: ['memo', 'note'] });
    expect(await db.everything()).not.toContain('hunter2');
  });

  it('removes all data of the records that were deleted before a time', async () => {
    const spec = {
      ...SPEC,
      personal: ['mail'],
      columns: { note: { type: 'string', null: false } },
    };
    const { pets, storage, second, send } = await pasted(spec, tasks());
    await second.schedule({ note: 'hunter2 again' }, '2999-01-01');
    const gone = await (await second.update({ mail: 'a@example.com' })).delete();
    const [live, recent] = await pets.createMany([{ note: 'live' }, { note: 'recent' }]);
    const { createTime: deletedBefore } = await recent.delete();
    const checkpoint = await pets.checkpoint();
    expect(await storage.redact({ model: 'pet', deletedBefore, reason })).toEqual({
      records: 1,
      revisions: 4,
    });
    expect(await db.everything()).not.toMatch(/hunter2|Rex|Max/);
    expect(dataOf(await pets.query({ where: { isDeleted: null }, all: true }))).toEqual([
      {},
      live.data,
      recent.data,
    ]);
    expect(await db.database.sql('SELECT id FROM imm_key')).toHaveLength(2);
    expect((await send('POST', `/${gone.id}/undelete`)).status).toBe(409);
    await gone.erase();
    expect((await pets.verify({ checkpoint })).problems).toEqual([]);
  });

  it.each([
    [{ reason: ' ' }, 'reason is required'],
    [{ fields: [] }, 'takes an id and its fields'],
    [{ deletedBefore: '2020-01-01' }, 'takes an id and its fields'],
    [{ fields: ['nte'] }, 'no revision of this record has'],
    [{ id: 'a'.repeat(32) }, 'No such pet'],
    [{ model: 'pat' }, 'Did you mean "pet"'],
    [{ feilds: [] }, 'Did you mean "fields"'],
  ])('refuses %j', async (change, message) => {
    const { storage, request } = await pasted();
    await expect(storage.redact({ ...request, ...change })).rejects.toThrow(message);
  });
});

describeOnRedis('redaction with a shared cache', () => {
  const db = useReleases('sqlite');

  it('leaves nothing in Redis', async () => {
    const options = { redis: process.env.REDIS_URL, revisionCache: { maxBytes: 0 } };
    const { pets, storage, core } = await db.start(SPEC, { options });
    const first = await pets.create({ note: 'hunter2' });
    await first.update({ note: 'clean' });
    const { Redis } = await import('ioredis');
    const redis = new Redis(process.env.REDIS_URL!);
    const cached = async () =>
      (
        await Promise.all((await redis.keys(`*:pet:${first.id}`)).map((key) => redis.get(key)))
      ).join();
    try {
      const fill = () =>
        first
          .history({ all: true })
          .then(() => core.settled())
          .then(cached);
      expect(await eventually(fill, Boolean)).toContain('hunter2');
      await storage.redact({ model: 'pet', id: first.id, fields: ['note'], reason });
      expect([await cached(), dataOf(await first.history({ all: true }))]).toEqual([
        '',
        [{ note: 'clean' }, {}],
      ]);
    } finally {
      redis.disconnect();
    }
  });
});

describeOnServers('redaction as the serving account on %s', (dialect) => {
  const db = useReleases(dialect);

  it('is refused before anything changes', async () => {
    const first = await (await db.start(SPEC)).pets.create({ note: 'hunter2' });
    await first.update({ note: 'clean' });
    const account = await restrictedAccount(db.database);
    try {
      const { storage } = await db.start(SPEC, { options: { sync: false, database: account.url } });
      await expect(
        storage.redact({ model: 'pet', id: first.id, fields: ['note'], reason }),
      ).rejects.toThrow('needs the account that syncs');
    } finally {
      await db.stopAll();
      await account.drop();
    }
  });
});
