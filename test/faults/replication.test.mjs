import assert from 'node:assert/strict';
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
import { Relay } from './support/relay.mjs';
import { killAll } from './support/sandbox.mjs';

const CASES = [
  { name: 'MariaDB', given: 'options' },
  { name: 'MariaDB', given: "the app's own DataSource", shared: true },
  { name: 'PostgreSQL', given: 'options' },
];

/** The replica is the primary behind a relay. So it never lags, and can be taken away alone. */
async function startReplicatedApp(t, server, shared) {
  const database = await server.createDatabase();
  const replica = await Relay.start(t, server.port);
  const replication = {
    master: { url: database.url },
    slaves: [{ url: server.database(database.name, replica.port).url }],
  };
  const app = await App.start({ database: { type: database.type, replication } }, { shared });
  return { database, replica, app, counters: await createCounters(app) };
}

function untilReplicaIsUsed(load, replica) {
  const wanted = replica.heard + 100;
  return load.until('the app reads from the replica', () => replica.heard >= wanted);
}

for (const { name, given, shared } of CASES) {
  await test(`replication on ${name}, given as ${given}`, async (t) => {
    t.after(killAll);
    const server = await SERVERS[name].start();

    /** `outage` runs under load, and mends what it breaks. */
    const scenario = (title, outage) =>
      t.test(title, async (subtest) => {
        const { database, replica, app, counters } = await startReplicatedApp(
          subtest,
          server,
          shared,
        );
        const load = new Load();
        subtest.after(() => load.stop().finally(() => app.process.kill()));
        // A crash then fails the scenario at once, with the app's last words.
        load.repeat(async () => {
          await load.call(app, 'GET /counter');
          app.process.assertRunning();
        });
        startMixedWrites(load, app, counters);
        await untilReplicaIsUsed(load, replica);
        await outage(load, replica);
        await load.untilMoreWrites(100);
        await untilReplicaIsUsed(load, replica);
        await load.stop();

        load.assertOnlyRefused();
        await assertPoolWorks(app);
        await assertIntact(app, database, counters, load.acknowledged);
      });

    await scenario('the primary answers while the replica is away', async (load, replica) => {
      replica.close();
      const reads = () => load.replies.filter(({ request }) => request.startsWith('GET')).length;
      const wanted = reads() + 100;
      await load.until('more reads are answered', () => reads() >= wanted);
      await replica.open();
      await untilReplicaIsUsed(load, replica);
      assert.deepEqual(load.failuresOtherThan(409), []);
    });

    await scenario('clients get 503 while both are away', async (load) => {
      await server.kill();
      try {
        await load.untilMoreRefusals(200);
      } finally {
        await server.start();
      }
      assert.ok(load.withStatus(503).some(({ request }) => request.startsWith('GET')));
    });
  });
}
