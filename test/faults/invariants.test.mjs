import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.mjs';
import { DATABASES } from './support/databases.mjs';
import { assertEqualsRebuild, assertOneLatest, assertPresent } from './support/invariants.mjs';
import { killAll } from './support/sandbox.mjs';

await test('each invariant notices the damage that it is for', async (t) => {
  t.after(killAll);
  const database = await DATABASES.SQLite();
  const app = await App.start({ database: database.url });
  const first = await app.must('POST /note', { label: 'first' });
  const second = await app.must(`PATCH /note/${first.id}`, { label: 'second' });
  await app.must(`PATCH /note/${second.id}`, { label: 'third' });

  await database.sql("UPDATE imm_current_note SET label = 'stale'");
  await assert.rejects(assertEqualsRebuild(app, database, 'note'), /differs from a rebuild/);
  await database.sql("DELETE FROM note WHERE label = 'second'");
  await assert.rejects(assertPresent(database, [first.id, second.id]), /writes are missing/);
  await assert.rejects(assertOneLatest(database, 'note'), /two latest revisions/);
});
