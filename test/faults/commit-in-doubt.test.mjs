import assert from 'node:assert/strict';
import { test } from 'node:test';
import { idsIn, succeeded } from './support/app.mjs';
import { assertInvariants } from './support/invariants.mjs';
import { startProxiedApp } from './support/proxied-app.mjs';
import { rowsAdded, snapshot } from './support/snapshot.mjs';
import { commits, FAULTS } from './support/sql-proxy.mjs';
import { WRITES } from './support/writes.mjs';

/** The app loses its connection at the commit, which reaches the server during the next attempt. */
function lateCommit() {
  let deliver;
  const holdBack = (link, commit) => {
    link.keepServer = true;
    link.client.destroy();
    link.onReply = () => link.server.destroy();
    deliver = () => link.server.writable && link.server.write(commit);
  };
  const race = (link, insert) => link.server.write(insert, deliver);
  let raced = false;
  return (sql) => {
    if (!deliver) return commits(sql) && holdBack;
    if (raced || !sql.includes('INSERT')) return undefined;
    raced = true;
    return race;
  };
}

/** The commit lands unanswered, and the database stays out of reach. */
function outageAfterCommit() {
  let committed = false;
  return (sql) => {
    if (committed) return FAULTS.brokenConnection;
    committed = commits(sql);
    return committed && FAULTS.lostReply;
  };
}

await test('a commit in doubt never writes twice', async (t) => {
  const { server, database, proxy, app } = await startProxiedApp(t);
  const acknowledged = [];

  async function assertLandsOnce(write, faults) {
    const [request, body] = await write.prepare(app);
    const before = await snapshot(server, database);
    proxy.watch(faults);
    const reply = await app.call(request, body);
    const { spoiled } = proxy;
    proxy.watch();
    assert.ok(commits(spoiled[0]));
    assert.ok(spoiled.length > 1, 'the write was not tried again');
    if (succeeded(reply)) acknowledged.push(...idsIn(reply.body));
    assert.deepEqual(rowsAdded(before, await snapshot(server, database)), write.adds);
    await assertInvariants(app, database, acknowledged);
    return reply;
  }

  for (const [name, write] of Object.entries(WRITES)) {
    if (write.inTransaction) continue;
    await t.test(`${name} succeeds when its commit arrives late`, async () => {
      assert.ok(succeeded(await assertLandsOnce(write, lateCommit())));
    });
    await t.test(`${name} gets a 503 when the app cannot find out`, async () => {
      assert.equal((await assertLandsOnce(write, outageAfterCommit())).status, 503);
    });
  }

  await t.test('a client that repeats its Idempotency-Key gets the first result', async () => {
    const send = () => app.call('POST /note', { label: 'keyed' }, { 'idempotency-key': 'key' });
    proxy.watch(outageAfterCommit());
    assert.equal((await send()).status, 503);
    proxy.watch();
    const { status, headers, body } = await send();
    assert.deepEqual([status, headers.get('idempotent-replayed')], [201, 'true']);
    assert.equal((await database.sql("SELECT n FROM note WHERE label = 'keyed'")).length, 1);
    await assertInvariants(app, database, [...acknowledged, body.id]);
  });
});
