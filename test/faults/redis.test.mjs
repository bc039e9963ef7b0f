import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { Counter } from './support/counters.mjs';
import { DATABASES } from './support/databases.mjs';
import { assertInvariants } from './support/invariants.mjs';
import { Load } from './support/load.mjs';
import { RedisServer } from './support/redis.mjs';
import { killAll } from './support/sandbox.mjs';

const OUTAGES = {
  killed: { begin: (redis) => redis.process.kill(), end: (redis) => redis.start() },
  frozen: {
    begin: (redis) => redis.process.signal('SIGSTOP'),
    end: (redis) => redis.process.signal('SIGCONT'),
  },
  loading: { begin: (redis) => redis.restartLoading(), end: (redis) => redis.finishLoading() },
};

async function startReadsAndWrites(load, app) {
  const { records } = await app.must('POST /note', [{ label: 'one' }, { label: 'two' }]);
  const counters = await Promise.all([1, 2].map(() => Counter.create(app)));
  const progress = { counters, lists: 0 };
  for (const counter of counters) {
    load.repeat(() => counter.tryIncrement(load, app));
    load.repeat(async () => {
      assert.deepEqual((await app.must('GET /note')).records, records);
      progress.lists++;
    });
  }
  return progress;
}

async function untilWorkGoesOn(load, progress) {
  const wanted = progress.lists + 10;
  await load.until('more lists are answered', () => progress.lists >= wanted);
  await load.untilMoreWrites(20);
}

async function untilRedisIsUsed(load, redis) {
  const hits = await redis.hits();
  await load.until('the app reads from Redis', async () => (await redis.hits()) >= hits + 50);
}

for (const [name, outage] of Object.entries(OUTAGES)) {
  await test(`Redis is ${name} at boot and under load, and comes back`, async (t) => {
    const load = new Load();
    t.after(() => load.stop().finally(killAll));
    const [database, redis] = [await DATABASES.MariaDB(), await RedisServer.start()];
    await outage.begin(redis);
    // With no revisions in memory, every list asks Redis.
    const options = { database: database.url, redis: redis.url, revisionCache: { maxBytes: 0 } };
    const app = await App.start(options);
    const progress = await startReadsAndWrites(load, app);
    await untilWorkGoesOn(load, progress);
    await outage.end(redis);
    await untilRedisIsUsed(load, redis);

    await outage.begin(redis);
    await untilWorkGoesOn(load, progress);
    await outage.end(redis);
    await untilRedisIsUsed(load, redis);
    await load.stop();

    assert.deepEqual(load.failuresOtherThan(), []);
    for (const counter of progress.counters) await counter.assertNoneLost(app, database);
    await assertInvariants(app, database, load.acknowledged);
  });
}
