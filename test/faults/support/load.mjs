import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { idsIn, succeeded } from './app.mjs';
import { until } from './until.mjs';

const MAX_STEPS = 20_000;
const PAUSE_AFTER_FAILURE_MS = 20;

/** Clients that repeat their steps until they are stopped, and a record of what they were told. */
export class Load {
  /** The ids of the revisions that the app said it had stored. */
  acknowledged = [];
  replies = [];
  #clients = [];
  #stopped = false;
  #failure;

  /** Starts one client. */
  repeat(step) {
    const run = async () => {
      for (let count = 0; count < MAX_STEPS && !this.#stopped; count++) await step();
    };
    this.#clients.push(run().catch((error) => (this.#failure ??= error)));
  }

  async call(app, request, body) {
    const reply = await app.call(request, body);
    this.replies.push({ app, request, ...reply });
    if (succeeded(reply) && body) this.acknowledged.push(...idsIn(reply.body));
    if (!succeeded(reply) && reply.status !== 409) await sleep(PAUSE_AFTER_FAILURE_MS);
    return reply;
  }

  withStatus(status) {
    return this.replies.filter((reply) => reply.status === status);
  }

  /** The failed replies that the scenario has no reason for. */
  failuresOtherThan(...statuses) {
    return this.replies
      .filter((reply) => !succeeded(reply) && !statuses.includes(reply.status))
      .map(({ request, status, body }) => `${request}: ${status} ${body?.message}`);
  }

  until(what, condition) {
    return until(what, () => {
      if (this.#failure) throw this.#failure;
      return condition();
    }).catch((cause) => {
      throw new Error(`The load is stuck. Its replies were:\n${this.#tally()}`, { cause });
    });
  }

  #tally() {
    const counts = new Map();
    for (const { app, request, status } of this.replies) {
      const kind = `${app.url} ${request.replace(/[0-9a-f]{32}/, ':id')} ${status}`;
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
    }
    return Array.from(counts, ([kind, count]) => `${kind} × ${count}`)
      .sort()
      .join('\n');
  }

  untilMoreWrites(count) {
    const wanted = this.acknowledged.length + count;
    return this.until(`${count} more writes land`, () => this.acknowledged.length >= wanted);
  }

  untilMoreRefusals(count) {
    const wanted = this.withStatus(503).length + count;
    return this.until(`${count} more get a 503`, () => this.withStatus(503).length >= wanted);
  }

  /** Nothing has failed but by a conflict, or by a 503 that says when to come back. */
  assertOnlyRefused() {
    assert.deepEqual(this.failuresOtherThan(503, 409), []);
    assert.ok(this.withStatus(503).every(({ headers }) => headers.has('retry-after')));
  }

  async stop() {
    this.#stopped = true;
    await Promise.all(this.#clients);
    if (this.#failure) throw this.#failure;
  }
}
