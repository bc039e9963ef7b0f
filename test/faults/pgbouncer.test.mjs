import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { Load } from './support/load.mjs';
import { assertIntact, createCounters, startMixedWrites } from './support/mixed-writes.mjs';
import { startPgBouncer } from './support/pgbouncer.mjs';
import { Postgres } from './support/postgres.mjs';
import { killAll } from './support/sandbox.mjs';

/** Each app's own pool has ten. */
const SERVER_CONNECTIONS = 2;
const SCHEMA = 'shop';

/** Gives a function that reads the feed to its present end, and returns the ids of all it has seen. */
function followFeed(app) {
  const seen = [];
  let query = '';
  return async () => {
    for (;;) {
      const { changes } = await app.must(`GET /profile/changes${query}`);
      if (changes.length === 0) return seen;
      seen.push(...changes.map(({ id }) => id));
      query = `?after=${changes.at(-1).cursor}`;
    }
  };
}

await test('two apps share a small PgBouncer in transaction mode', async (t) => {
  const load = new Load();
  t.after(() => load.stop().finally(killAll));
  const server = await Postgres.start();
  const empty = await server.createDatabase();
  const port = await startPgBouncer(server, empty, SERVER_CONNECTIONS);
  const database = { sql: (statement) => server.sql(statement, empty.name, SCHEMA) };
  const options = {
    database: `${server.database(empty.name, port).url}?schema=${SCHEMA}`,
    timeouts: { statement: 30, transaction: 40 },
  };
  const apps = await Promise.all([1, 2].map(() => App.start(options)));

  const counters = await createCounters(apps[0], 3);
  for (const app of apps) startMixedWrites(load, app, counters);
  const readFeed = followFeed(apps[1]);
  load.repeat(readFeed);
  let searches = 0;
  load.repeat(async () => {
    const label = `needle${searches}x`;
    const { id } = await apps[0].must('POST /profile', { label, email: 'ann@example.com' });
    const { records } = await apps[1].must(`GET /profile?search=${label}`);
    assert.deepEqual(
      records.map((record) => record.id),
      [id],
    );
    searches++;
  });
  await load.untilMoreWrites(600);
  await load.until('searches are answered', () => searches >= 5);
  await load.stop();

  t.diagnostic(`${load.acknowledged.length} writes, ${searches} searches`);
  assert.deepEqual(load.failuresOtherThan(409), []);
  const profiles = await database.sql('SELECT profileId AS id FROM profile');
  const feed = await readFeed();
  assert.deepEqual(new Set(feed), new Set(profiles.map(({ id }) => id.toString('hex'))));
  assert.equal(feed.length, profiles.length, 'the feed has repeated a revision');
  const strays = await empty.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
  assert.deepEqual(strays, []);
  await assertIntact(apps[0], database, counters, load.acknowledged);
  // One that was taken for the session would stay with a server connection, whoever has it next.
  assert.deepEqual(await empty.sql("SELECT pid FROM pg_locks WHERE locktype = 'advisory'"), []);
});
