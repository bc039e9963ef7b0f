import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { Counter } from './support/counters.mjs';
import { assertInvariants } from './support/invariants.mjs';
import { Load } from './support/load.mjs';
import { MariaDb } from './support/mariadb.mjs';
import { assertWholeAndOnce, startMixedWrites } from './support/mixed-writes.mjs';
import { killAll } from './support/sandbox.mjs';

await test('MariaDB is killed and restarted under load', async (t) => {
  const load = new Load();
  t.after(() => load.stop().finally(killAll));
  const server = await MariaDb.start();
  const database = await server.createDatabase();
  const app = await App.start({ database: database.url });
  const counters = await Promise.all([1, 2, 3, 4].map(() => Counter.create(app)));
  startMixedWrites(load, app, counters);

  // The last is an orderly shutdown, in which statements fail before connections do.
  for (const signal of ['SIGKILL', 'SIGKILL', 'SIGTERM']) {
    await load.untilMoreWrites(300);
    server.process.signal(signal);
    await server.process.ended;
    const refused = load.withStatus(503).length;
    await load.until('clients get 503', () => load.withStatus(503).length >= refused + 50);
    await server.start();
  }
  await load.untilMoreWrites(300);
  await load.stop();

  t.diagnostic(`${load.acknowledged.length} writes, ${load.withStatus(503).length} refusals`);
  assert.deepEqual(load.failuresOtherThan(503, 409), []);
  assert.ok(load.withStatus(503).every(({ headers }) => headers.has('retry-after')));
  // More at once than the pool has connections, so a dead one that stayed in it would show.
  const probes = Array.from({ length: 30 }, (_, index) =>
    app.must('POST /transaction', { label: `/transaction ${index}` }),
  );
  await Promise.all(probes);
  for (const counter of counters) await counter.assertNoneLost(app, database);
  await assertWholeAndOnce(database);
  await assertInvariants(app, database, load.acknowledged);
});
