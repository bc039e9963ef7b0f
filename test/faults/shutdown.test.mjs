import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { App } from './support/app.mjs';
import { SERVERS } from './support/databases.mjs';
import { assertPoolWorks } from './support/mixed-writes.mjs';
import { Relay } from './support/relay.mjs';
import { killAll } from './support/sandbox.mjs';
import { until } from './support/until.mjs';

const SHUTDOWN_SECONDS = 2;
/** Only tells a process that ends from one that does not. */
const PATIENCE_MS = (SHUTDOWN_SECONDS + 25) * 1000;

/** The exit code and signal. Nest ends by sending itself the signal again. */
const ENDINGS = { startApp: [0, null], enableShutdownHooks: [null, 'SIGTERM'] };

const STATES = {
  'while idle': [],
  'with requests under way': [
    ['GET /note'],
    ['POST /note', { label: 'late' }],
    ['POST /transaction', { label: 'late' }],
  ],
};

async function assertShutsDown(t, server, signals, requests) {
  const { name } = await server.createDatabase();
  const relay = await Relay.start(t, server.port);
  const { url } = server.database(name, relay.port);
  const app = await App.start({ database: url, shutdownTimeout: SHUTDOWN_SECONDS }, { signals });
  t.after(() => app.process.kill());
  // That also leaves idle connections, whose goodbyes will go unanswered.
  await assertPoolWorks(app);

  relay.fallSilent();
  const replies = [];
  for (const request of requests) {
    const { heard } = relay;
    replies.push(app.call(...request));
    await until(`${request[0]} waits for the database`, () => relay.heard > heard);
  }
  app.process.signal('SIGTERM');
  await Promise.race([app.process.ended, sleep(PATIENCE_MS, undefined, { ref: false })]);

  const { child, output, isRunning } = app.process;
  assert.ok(!isRunning, `the app has not ended:\n${output}`);
  assert.deepEqual([child.exitCode, child.signalCode], ENDINGS[signals], output);
  for (const { status } of await Promise.all(replies)) assert.equal(status, 503, output);
}

for (const [name, Server] of Object.entries(SERVERS)) {
  await test(`SIGTERM ends the app although ${name} hangs`, async (t) => {
    t.after(killAll);
    const server = await Server.start();
    for (const signals of Object.keys(ENDINGS)) {
      for (const [state, requests] of Object.entries(STATES)) {
        await t.test(`${state}, under ${signals}`, (subtest) =>
          assertShutsDown(subtest, server, signals, requests),
        );
      }
    }
  });
}
