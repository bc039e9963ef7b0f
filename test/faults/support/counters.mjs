import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { NO_REPLY, succeeded } from './app.mjs';

/** A record that clients increment by reading it, writing on it, and trying again after a 409. */
export class Counter {
  /** The value that each acknowledged increment wrote, and the app that it went through. */
  increments = [];
  conflicts = 0;
  /** Increments that may or may not have landed. */
  inDoubt = 0;

  static async create(app) {
    const counter = new Counter();
    counter.id = (await app.must('POST /counter', { value: 0 })).id;
    return counter;
  }

  async tryIncrement(load, app) {
    const start = performance.now();
    const read = await load.call(app, `GET /counter/${this.id}?current`);
    if (!succeeded(read)) return;
    const value = read.body.data.value + 1;
    const written = await load.call(app, `PATCH /counter/${read.body.id}`, { value });
    if (succeeded(written)) {
      this.increments.push({ value, app });
      // The winner sees its own write first. Without a pause it would win every race on a cluster.
      await sleep(Math.random() * 2 * (performance.now() - start));
    } else if (written.status === 409) this.conflicts++;
    else if ([503, NO_REPLY].includes(written.status)) this.inDoubt++;
  }

  incrementsThrough(app) {
    return this.increments.filter((increment) => increment.app === app).length;
  }

  async assertNoneLost(app, database) {
    const { value } = (await app.must(`GET /counter/${this.id}?current`)).data;
    const told = this.increments.map((increment) => increment.value);
    assert.equal(new Set(told).size, told.length, 'two clients were told of the same increment');
    assert.ok(
      value >= told.length && value <= told.length + this.inDoubt,
      `the counter is ${value} after ${told.length} increments and ${this.inDoubt} in doubt`,
    );
    const history = await database.sql(
      `SELECT value FROM counter WHERE counterOriginalId = x'${this.id}' ORDER BY counterCreateTime`,
    );
    assert.deepEqual(
      history.map((row) => row.value),
      Array.from({ length: value + 1 }, (_, index) => index),
    );
  }
}
