import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from '../support/app.mjs';
import { Counter } from '../support/counters.mjs';
import { assertInvariants } from '../support/invariants.mjs';
import { Load } from '../support/load.mjs';
import { assertWholeAndOnce, startMixedWrites } from '../support/mixed-writes.mjs';
import { killAll } from '../support/sandbox.mjs';
import { catchUp, startCluster, untilClusterOf } from './cluster.mjs';

async function total(nodes, name) {
  const values = await Promise.all(nodes.map((node) => node.status(name)));
  return values.reduce((sum, value) => sum + Number(value), 0);
}

await test('three apps write to three Galera nodes, and one node is killed', async (t) => {
  const load = new Load();
  t.after(() => load.stop().finally(killAll));
  const nodes = await startCluster();
  const { name } = await nodes[0].createDatabase();
  const databases = nodes.map((node) => node.database(name));
  const apps = [];
  for (const [index, node] of nodes.entries()) {
    await catchUp(node);
    // As in a rollout: one instance syncs, and the others only check.
    apps.push(await App.start({ database: databases[index].url, sync: index === 0 }));
  }
  const counters = await Promise.all([1, 2, 3].map(() => Counter.create(apps[0])));
  await Promise.all(nodes.map(catchUp));

  const untilEachIncrements = (writers) => {
    const through = (app) => counters.reduce((sum, each) => sum + each.incrementsThrough(app), 0);
    const wanted = writers.map((app) => through(app) + 40);
    return load.until('each app has incremented', () =>
      writers.every((app, index) => through(app) >= wanted[index]),
    );
  };
  for (const app of apps) {
    startMixedWrites(load, app, counters.slice(0, 1));
    for (const counter of counters.slice(1)) load.repeat(() => counter.tryIncrement(load, app));
  }
  await untilEachIncrements(apps);
  await load.until(
    'certification has failed',
    async () => (await total(nodes, 'wsrep_local_cert_failures')) >= 3,
  );
  t.diagnostic(
    `${await total(nodes, 'wsrep_local_cert_failures')} certification failures, ` +
      `${await total(nodes, 'wsrep_local_bf_aborts')} transactions aborted by another node's`,
  );
  assert.deepEqual(load.failuresOtherThan(409), []);

  await nodes[2].kill();
  await untilClusterOf(nodes.slice(0, 2));
  await untilEachIncrements(apps.slice(0, 2));
  assert.ok(load.withStatus(503).some(({ app }) => app === apps[2]));

  await nodes[2].start();
  await untilClusterOf(nodes);
  await untilEachIncrements(apps);
  await load.stop();

  const [conflicts, refusals] = [409, 503].map((status) => load.withStatus(status).length);
  t.diagnostic(`${load.acknowledged.length} writes, ${conflicts} conflicts, ${refusals} refusals`);
  assert.deepEqual(load.failuresOtherThan(409, 503), []);
  const currentTables = [];
  for (const [index, database] of databases.entries()) {
    await catchUp(nodes[index]);
    currentTables.push(await database.sql('SELECT * FROM imm_current_counter ORDER BY 1'));
  }
  assert.deepEqual(currentTables.slice(1), [currentTables[0], currentTables[0]]);
  for (const [index, database] of databases.entries()) {
    await catchUp(nodes[index]);
    for (const counter of counters) await counter.assertNoneLost(apps[index], database);
    await assertWholeAndOnce(database);
    await assertInvariants(apps[index], database, load.acknowledged);
  }
});
