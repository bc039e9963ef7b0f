import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { Load } from './support/load.mjs';
import {
  assertIntact,
  assertPoolWorks,
  createCounters,
  startMixedWrites,
} from './support/mixed-writes.mjs';
import { Postgres } from './support/postgres.mjs';
import { Relay } from './support/relay.mjs';
import { killAll } from './support/sandbox.mjs';

await test('a synchronous standby of PostgreSQL is promoted under load', async (t) => {
  const load = new Load();
  t.after(() => load.stop().finally(killAll));
  const primary = await Postgres.start();
  const { name } = await primary.createDatabase();
  const standby = await primary.startSynchronousStandby();
  const relay = await Relay.start(t, primary.port);
  const app = await App.start({ database: primary.database(name, relay.port).url });
  const counters = await createCounters(app);
  startMixedWrites(load, app, counters);
  await load.untilMoreWrites(300);

  await primary.kill();
  await load.untilMoreRefusals(50);
  // Too early, as may happen: the app meets a server that answers, but is read-only.
  relay.serverPort = standby.port;
  await load.until('the standby refuses a write', () => /read-only/.test(standby.process.output));
  await load.untilMoreRefusals(20);
  assert.deepEqual(await standby.sql('SELECT pg_promote() AS done'), [{ done: 1 }]);
  await load.untilMoreWrites(300);
  await load.stop();

  t.diagnostic(`${load.acknowledged.length} writes, ${load.withStatus(503).length} refusals`);
  load.assertOnlyRefused();
  await assertPoolWorks(app);
  await assertIntact(app, standby.database(name), counters, load.acknowledged);
});
