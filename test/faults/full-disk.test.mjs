import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { DATABASES } from './support/databases.mjs';
import { Load } from './support/load.mjs';
import { MariaDb } from './support/mariadb.mjs';
import {
  assertIntact,
  assertPoolWorks,
  createCounters,
  startMixedWrites,
} from './support/mixed-writes.mjs';
import { killAll } from './support/sandbox.mjs';

/** The first fails as SQLITE_FULL, and the second as a write that the system refuses. */
const SQLITE_LIMITS = {
  'its pages': { setup: { pragma: 'max_page_count = 150' }, cause: /database or disk is full/ },
  'its files': { setup: { fileBlocks: 4000 }, cause: /The disk may be full/ },
};

async function countRevisions(database) {
  const counts = ['counter', 'note', 'profile'].map((model) => `(SELECT COUNT(*) FROM ${model})`);
  return (await database.sql(`SELECT ${counts.join(' + ')} AS revisions`))[0].revisions;
}

async function writeWhileThereIsRoom(load, app) {
  const { status } = await load.call(app, 'POST /transaction', { label: '/transaction first' });
  assert.equal(status, 201, app.process.output);
}

/** Writes until there is no room, and checks what clients and the log are told. */
async function fillUp(load, app, database, counters, cause) {
  startMixedWrites(load, app, counters);
  await load.untilMoreRefusals(100);
  await load.stop();
  load.assertOnlyRefused();
  assert.match(app.process.output, cause);
  for (const { body } of load.withStatus(503)) assert.doesNotMatch(JSON.stringify(body), cause);
  assert.equal((await app.must('GET /counter')).records.length, counters.length);
  // No connection broke, so no write is in doubt: a refused one has left nothing.
  assert.equal(await countRevisions(database), counters.length + load.acknowledged.length);
}

for (const [name, { setup, cause }] of Object.entries(SQLITE_LIMITS)) {
  await test(`SQLite reaches the limit on ${name}`, async (t) => {
    const load = new Load();
    t.after(() => load.stop().finally(killAll));
    const database = await DATABASES.SQLite();
    const options = { database: { type: 'better-sqlite3', database: database.file } };
    const cramped = await App.start(options, setup);
    const counters = await createCounters(cramped);
    await writeWhileThereIsRoom(load, cramped);
    await fillUp(load, cramped, database, counters, cause);
    await cramped.process.kill();

    await assertIntact(await App.start(options), database, counters, load.acknowledged);
  });
}

await test('MariaDB fills its tablespace, and gets room again', async (t) => {
  const load = new Load();
  t.after(() => load.stop().finally(killAll));
  const fixedSize = ['--innodb-file-per-table=OFF', '--innodb-data-file-path=ibdata1:12M'];
  const server = await MariaDb.start(fixedSize);
  const database = await server.createDatabase();
  const app = await App.start({ database: database.url });
  const counters = await createCounters(app);
  await writeWhileThereIsRoom(load, app);
  await database.sql('CREATE TABLE ballast (content longblob)');
  await assert.rejects(async () => {
    for (;;) await database.sql("INSERT INTO ballast VALUES (REPEAT('x', 200000))");
  }, /is full/);
  await fillUp(load, app, database, counters, /The table '\w+' is full/);

  // Without those flags the tablespace grows.
  await server.shutDown();
  await server.start();
  await assertPoolWorks(app);
  await assertIntact(app, database, counters, load.acknowledged);
});
