import { test } from 'node:test';
import { App } from './support/app.mjs';
import { SERVERS } from './support/databases.mjs';
import { Load } from './support/load.mjs';
import {
  assertIntact,
  assertPoolWorks,
  createCounters,
  startMixedWrites,
} from './support/mixed-writes.mjs';
import { killAll } from './support/sandbox.mjs';

for (const [name, Server] of Object.entries(SERVERS)) {
  await test(`${name} is killed and restarted under load`, async (t) => {
    const load = new Load();
    t.after(() => load.stop().finally(killAll));
    const server = await Server.start();
    const database = await server.createDatabase();
    const app = await App.start({ database: database.url });
    const counters = await createCounters(app);
    startMixedWrites(load, app, counters);

    for (const end of ['kill', 'kill', 'shutDown']) {
      await load.untilMoreWrites(300);
      await server[end]();
      await load.untilMoreRefusals(50);
      await server.start();
    }
    await load.untilMoreWrites(300);
    await load.stop();

    t.diagnostic(`${load.acknowledged.length} writes, ${load.withStatus(503).length} refusals`);
    load.assertOnlyRefused();
    await assertPoolWorks(app);
    await assertIntact(app, database, counters, load.acknowledged);
  });
}
