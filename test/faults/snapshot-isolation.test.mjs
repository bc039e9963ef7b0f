import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { Load } from './support/load.mjs';
import { MariaDb } from './support/mariadb.mjs';
import { assertIntact, createCounters, startMixedWrites } from './support/mixed-writes.mjs';
import { killAll } from './support/sandbox.mjs';

const GUESSES = 12;
const password = 'plum-kettle-orbit';

function tally(replies) {
  const counts = {};
  for (const { status } of replies) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

// With it, a transaction fails when it locks a row that has changed since its first read.
await test('MariaDB with innodb_snapshot_isolation gives no needless 409', async (t) => {
  t.after(killAll);
  const server = await MariaDb.start(['--innodb-snapshot-isolation=ON']);
  const database = await server.createDatabase();
  const rateLimit = { emailAndAddress: GUESSES, address: 10_000 };
  const auth = { secret: randomBytes(32).toString('hex'), rateLimit };
  const options = { database: database.url };
  const apps = await Promise.all([1, 2].map(() => App.start(options, { auth })));

  /** All at once, through each app in turn. */
  const logIn = (length, bodyAt) =>
    Promise.all(
      Array.from({ length }, (_, index) => apps[index % 2].call('POST /auth/login', bodyAt(index))),
    );

  // First, because the invariants take the key of a session for one that a profile has left behind.
  await t.test('writes to different records do not conflict', async (subtest) => {
    const load = new Load();
    subtest.after(() => load.stop());
    // Each counter has one client, so there is no reason for any conflict.
    const counters = await Promise.all(apps.map((app) => createCounters(app, 3)));
    apps.forEach((app, index) => startMixedWrites(load, app, counters[index]));
    await load.untilMoreWrites(1000);
    await load.stop();
    assert.deepEqual(load.failuresOtherThan(), []);
    await assertIntact(apps[0], database, counters.flat(), load.acknowledged);
  });

  await t.test('every guess at one password is counted', async () => {
    const replies = await logIn(200, () => ({ email: 'eve@example.com', password }));
    assert.deepEqual(tally(replies), { 401: GUESSES, 429: 200 - GUESSES });
  });

  await t.test('logins clear the counts that failures add to', async () => {
    const email = 'bob@example.com';
    await apps[0].must('POST /auth/register', { email, password });
    const attempt = (index) => ({ email, password: index % 4 < 2 ? password : 'not-the-password' });
    for (let round = 0; round < 2; round++) {
      assert.deepEqual(tally(await logIn(12, attempt)), { 200: 6, 401: 6 });
    }
  });
});
