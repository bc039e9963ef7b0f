import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { Counter } from './support/counters.mjs';
import { DATABASES } from './support/databases.mjs';
import { assertInvariants } from './support/invariants.mjs';
import { Load } from './support/load.mjs';
import { killAll } from './support/sandbox.mjs';

for (const [name, createDatabase] of Object.entries(DATABASES)) {
  await test(`two processes increment the same counters on ${name}`, async (t) => {
    const load = new Load();
    t.after(() => load.stop().finally(killAll));
    const database = await createDatabase();
    // Both sync the empty database at once, too.
    const apps = await Promise.all([1, 2].map(() => App.start({ database: database.url })));

    const counters = [];
    // With one client for each app, every conflict is between the processes.
    for (const clientsPerApp of [1, 1, 2, 4]) {
      const counter = await Counter.create(apps[0]);
      counters.push(counter);
      for (let client = 0; client < clientsPerApp; client++) {
        for (const app of apps) load.repeat(() => counter.tryIncrement(load, app));
      }
    }
    const contended = (counter) =>
      counter.conflicts >= 20 && apps.every((app) => counter.incrementsThrough(app) >= 20);
    await load.until('both apps have won and lost on each counter', () =>
      counters.every(contended),
    );
    await load.stop();

    t.diagnostic(
      `${load.acknowledged.length} increments, ${load.withStatus(409).length} conflicts`,
    );
    assert.deepEqual(load.failuresOtherThan(409), []);
    for (const counter of counters) await counter.assertNoneLost(apps[1], database);
    await assertInvariants(apps[0], database, load.acknowledged);
  });
}
