import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App, NO_REPLY } from './support/app.mjs';
import { DATABASES } from './support/databases.mjs';
import { Load } from './support/load.mjs';
import { assertIntact, createCounters, startMixedWrites } from './support/mixed-writes.mjs';
import { killAll } from './support/sandbox.mjs';

const KILLS = 4;

for (const [name, createDatabase] of Object.entries(DATABASES)) {
  await test(`the app is killed under load on ${name}`, async (t) => {
    t.after(killAll);
    const database = await createDatabase();
    let app = await App.start({ database: database.url });
    const counters = await createCounters(app);
    const acknowledged = [];
    let cutOff = 0;

    for (let kill = 1; kill <= KILLS; kill++) {
      const load = new Load();
      t.after(() => load.stop());
      startMixedWrites(load, app, counters);
      await load.untilMoreWrites(100 * kill);
      // No request starts after this, so one that gets no reply was under way at the kill.
      await Promise.all([app.process.kill(), load.stop()]);
      assert.equal(app.process.child.signalCode, 'SIGKILL');
      assert.deepEqual(load.failuresOtherThan(NO_REPLY, 409), []);
      acknowledged.push(...load.acknowledged);
      cutOff += load.withStatus(NO_REPLY).length;
      app = await App.start({ database: database.url });
    }

    t.diagnostic(`${acknowledged.length} writes, ${cutOff} requests cut off`);
    assert.ok(cutOff > 0, 'no request was under way at any kill');
    await assertIntact(app, database, counters, acknowledged);
  });
}
