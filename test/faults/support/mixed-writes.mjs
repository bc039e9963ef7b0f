import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Counter } from './counters.mjs';
import { assertInvariants } from './invariants.mjs';

export const createCounters = (app, length = 4) =>
  Promise.all(Array.from({ length }, () => Counter.create(app)));

/** Starts clients for each kind of write. Every request has a label of its own. */
export function startMixedWrites(load, app, counters) {
  const post = (path, extra) => () =>
    load.call(app, `POST ${path}`, { label: `${path} ${randomUUID()}`, ...extra });
  for (const counter of counters) {
    load.repeat(() => counter.tryIncrement(load, app));
    load.repeat(post('/note'));
    load.repeat(post('/profile', { email: 'ann@example.com' }));
    load.repeat(post('/transaction'));
  }
}

/** Holds for the requests that got no answer too. */
export async function assertWholeAndOnce(database) {
  const labels = async (model, start) => {
    const query = `SELECT label FROM ${model} WHERE label LIKE '${start}%' ORDER BY label`;
    return (await database.sql(query)).map(({ label }) => label);
  };
  for (const model of ['note', 'profile']) {
    const all = await labels(model, '/');
    assert.equal(new Set(all).size, all.length, `a ${model} was written twice`);
  }
  const finished = await labels('note', '/transaction');
  assert.ok(finished.length > 0, 'no transaction landed');
  assert.deepEqual(await labels('profile', '/transaction'), finished, 'half a transaction landed');
  assert.equal((await labels('note', 'draft')).length, finished.length);
}

/** All that has to hold once the mixed writes have stopped. */
export async function assertIntact(app, database, counters, acknowledged) {
  for (const counter of counters) await counter.assertNoneLost(app, database);
  await assertWholeAndOnce(database);
  await assertInvariants(app, database, acknowledged);
}

/** More at once than the pool has connections, so a dead one that stayed in it would show. */
export async function assertPoolWorks(app) {
  const probe = () => app.must('POST /transaction', { label: `/transaction ${randomUUID()}` });
  await Promise.all(Array.from({ length: 30 }, probe));
}
