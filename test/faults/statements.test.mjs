import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { idsIn, succeeded } from './support/app.mjs';
import { assertInvariants } from './support/invariants.mjs';
import { startProxiedApp } from './support/proxied-app.mjs';
import { rowsAdded, snapshot } from './support/snapshot.mjs';
import { begins, commits, FAULTS } from './support/sql-proxy.mjs';
import { until } from './support/until.mjs';
import { WRITES } from './support/writes.mjs';

/** The status of the failure that the client has to get, or nothing if the write has to succeed. */
function expectedFailure(write, fault, position, statements) {
  if (write.inTransaction) return { error: 500, deadlock: 409 }[fault] ?? 503;
  const status = { error: 500, failingDisk: 503 }[fault];
  // Each write of a failed shared commit is tried again alone.
  return write.shared && position >= statements.findIndex(begins) ? undefined : status;
}

await test('each statement of a write fails in turn', async (t) => {
  const { server, database, proxy, app } = await startProxiedApp(t);
  const acknowledged = [];

  async function attempt(write, choose) {
    proxy.watch();
    const [request, body] = await write.prepare(app);
    const before = await snapshot(server, database);
    proxy.watch(choose);
    const reply = await app.call(request, body);
    if (succeeded(reply)) acknowledged.push(...idsIn(reply.body));
    const { seen, spoiled } = proxy;
    proxy.watch();
    return { reply, before, seen, spoiled };
  }

  async function spoil(write, fault, position, statements) {
    const sql = statements[position];
    const where = `${fault} at statement ${position}, ${sql}`;
    const { reply, before, spoiled } = await attempt(
      write,
      (_, at) => at === position && FAULTS[fault],
    );
    assert.deepEqual(spoiled, [sql], where);
    const failure = succeeded(reply) ? undefined : reply.status;
    assert.equal(failure, expectedFailure(write, fault, position, statements), where);
    assert.doesNotMatch(
      JSON.stringify(reply.body),
      /INSERT|SELECT|storage engine|Unknown error/,
      where,
    );

    if (!failure || (fault === 'lostReply' && commits(sql))) {
      assert.deepEqual(rowsAdded(before, await snapshot(server, database)), write.adds, where);
    } else {
      // The server undoes the work of a broken connection in its own time.
      await until(`nothing is left of the write with ${where}`, async () =>
        isDeepStrictEqual(await snapshot(server, database), before),
      );
    }
  }

  for (const [name, write] of Object.entries(WRITES)) {
    const { seen: statements } = await attempt(write);
    const ends = [begins, commits].map((is) => statements.filter(is).length);
    assert.deepEqual(ends, [1, 1], `${name} is one transaction`);
    for (const fault of Object.keys(FAULTS)) {
      await t.test(`${name}: ${fault} at each of ${statements.length} statements`, async () => {
        for (const position of statements.keys()) await spoil(write, fault, position, statements);
        await assertInvariants(app, database, acknowledged);
      });
    }
  }
});
