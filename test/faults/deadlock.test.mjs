import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertInvariants } from './support/invariants.mjs';
import { startProxiedApp } from './support/proxied-app.mjs';
import { begins, commits, FAULTS } from './support/sql-proxy.mjs';
import { until } from './support/until.mjs';

await test('deadlocks', async (t) => {
  const { server, database, proxy, app } = await startProxiedApp(t);

  await t.test('the victim of a real one is retried', async () => {
    const { id } = await app.must('POST /note', { label: 'old' });
    const rival = await server.connect(database.name);
    try {
      // The server undoes the transaction that has written less.
      await rival.query('CREATE TABLE ballast (n int PRIMARY KEY)');
      await rival.query('BEGIN');
      await rival.query('INSERT INTO ballast SELECT seq FROM seq_1_to_500');
      await rival.query(`SELECT * FROM imm_current_note WHERE _originalId = x'${id}' FOR UPDATE`);
      proxy.watch();
      const updating = app.call(`PATCH /note/${id}`, { label: 'new' });
      await until(
        'the update waits for the rival',
        async () => (await server.status('Innodb_row_lock_current_waits')) === '1',
      );
      await rival.query(`SELECT * FROM note WHERE noteParentId = x'${id}' FOR UPDATE`);
      await rival.query('ROLLBACK');

      const { status, body } = await updating;
      assert.deepEqual([status, await server.status('Innodb_deadlocks')], [200, '1']);
      assert.equal(proxy.seen.filter(begins).length, 2);
      await assertInvariants(app, database, [id, body.id]);
    } finally {
      rival.destroy();
    }
  });

  await t.test('a write that is the victim every time ends as a 409', async () => {
    const { id } = await app.must('POST /note', { label: 'old' });
    proxy.watch((sql) => commits(sql) && FAULTS.deadlock);
    const { status } = await app.call(`PATCH /note/${id}`, { label: 'doomed' });
    assert.equal(status, 409);
    assert.ok(proxy.spoiled.length > 1, 'the write was not tried again');
    proxy.watch();
    assert.deepEqual(await database.sql("SELECT n FROM note WHERE label = 'doomed'"), []);
    await assertInvariants(app, database, [id]);
  });
});
