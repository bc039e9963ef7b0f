import { Redis } from 'ioredis';
import { defineModel } from 'nestjs-immutable';
import { randomUUID } from 'node:crypto';
import { startTestApp, useApp } from '../support/app.js';
import { describeOnRedis, DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';

const note = defineModel({
  name: 'note',
  personal: ['phone'],
  accessControlRules: ['read:any:0', 'read:own:1'],
});
const fetchesData = async (app, work) =>
  (await recordedSql(app.core, work)).some((sql) => sql.includes('noteData'));

describe.each(DIALECTS)('the revision cache on %s', (dialect) => {
  const app = useApp(dialect, { models: [note] });

  it("spares the data's transfer, and never answers for deletion or access", async () => {
    const other = await startTestApp(app.database, { models: [note] });
    try {
      const notes = other.ai.as({ accountId: 'ann' }).model(note);
      const record = await app.ai.as({ accountId: 'ann' }).model(note).create({ text: 'x' });
      const read = () => notes.select.by.id(record.id).query();
      expect([await fetchesData(other, read), await fetchesData(other, read)]).toEqual([
        true,
        false,
      ]);
      const deleted = await record.delete();
      expect(await read()).toBeUndefined();
      await deleted.undelete({ accountId: 'b'.repeat(32), allow: true });
      await expect(read()).rejects.toMatchObject({ status: 403 });
    } finally {
      await other.close();
    }
  });

  it('leads from any cached revision to the latest, which another instance wrote', async () => {
    const other = await startTestApp(app.database, { models: [note] });
    try {
      const [here, there] = [app, other].map(({ ai }) => ai.as({ accountId: 'ann' }).model(note));
      const first = await here.create({ n: 1 });
      const second = await first.update({ n: 2 });
      const third = await (await there.select.required.by.id(second.id)).update({ n: 3 });
      const found = await Promise.all(
        [first, second].map(({ id }) => here.select.required.current.by.id(id)),
      );
      expect(found.map((record) => record.toPlain())).toEqual([third.toPlain(), third.toPlain()]);
      await expect(second.update({ n: 4 })).rejects.toMatchObject({ status: 409 });
      await third.delete();
      expect(await here.select.current.by.id(first.id)).toBeUndefined();
    } finally {
      await other.close();
    }
  });
});

describeOnRedis('the revision cache in Redis', () => {
  const redis = { url: process.env.REDIS_URL, keyPrefix: `imm-test-${randomUUID()}:` };
  const app = useApp(DIALECTS.at(-1)!, { models: [note] });

  it('is shared between instances, and holds no personal value', async () => {
    const client = new Redis(redis.url!);
    const [first, second] = [
      await startTestApp(app.database, { models: [note], options: { redis } }),
      await startTestApp(app.database, { models: [note], options: { redis } }),
    ];
    try {
      const record = await app.ai
        .system()
        .model(note)
        .create({ text: 'shared', phone: '555-0100' });
      const list = (instance) => instance.ai.system().model(note).select.all.query();
      expect(await fetchesData(first, () => list(first))).toBe(true);
      await first.core.settled();
      expect(await fetchesData(second, () => list(second))).toBe(false);
      expect((await list(second))[0].toPlain()).toEqual(record.toPlain());
      const stored = (await client.mget(await client.keys(`${redis.keyPrefix}*`))).join();
      expect([stored.includes('shared'), stored.includes('555-0100')]).toEqual([true, false]);
    } finally {
      for (const key of await client.keys(`${redis.keyPrefix}*`)) await client.del(key);
      await Promise.all([first.close(), second.close(), client.quit()]);
    }
  });
});
