import { Redis } from 'ioredis';
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { freePort, Process, temporaryFolder } from './sandbox.mjs';
import { until } from './until.mjs';

/** A server of the test's own, which saves nothing by itself. */
export class RedisServer {
  static async start() {
    const server = new RedisServer(await freePort());
    await server.start();
    return server;
  }

  constructor(port) {
    this.url = `redis://127.0.0.1:${port}`;
    this.flags = ['--bind', '127.0.0.1', '--port', `${port}`, '--dir', temporaryFolder()];
  }

  async start(flags = []) {
    this.process = new Process('redis-server', [...this.flags, '--save', '', ...flags]);
    await until('Redis answers', () => {
      this.process.assertRunning();
      return this.#use((client) => client.info()).catch(() => false);
    });
  }

  /** Restarts on a dump that takes minutes to load. It answers between any two keys. */
  async restartLoading() {
    const keys = Array.from({ length: 5000 }, (_, index) => [`ballast${index}`, randomBytes(1024)]);
    await this.#use((client) => client.mset(new Map(keys)).then(() => client.save()));
    await this.process.kill();
    await this.start([
      '--key-load-delay',
      '50000',
      '--loading-process-events-interval-bytes',
      '1024',
    ]);
  }

  async finishLoading() {
    assert.ok(await this.#isLoading(), 'Redis has finished loading too soon');
    await this.#use((client) => client.config('SET', 'key-load-delay', '0'));
    await until('Redis has loaded', async () => !(await this.#isLoading()));
  }

  async #isLoading() {
    return /^loading:1/m.test(await this.#use((client) => client.info('persistence')));
  }

  /** How many lookups have found their key since the start. */
  async hits() {
    const statistics = await this.#use((client) => client.info('stats'));
    return Number(/keyspace_hits:(\d+)/.exec(statistics)[1]);
  }

  async #use(work) {
    const options = { retryStrategy: null, enableReadyCheck: false };
    const client = new Redis(this.url, options).on('error', () => undefined);
    return work(client).finally(() => client.disconnect());
  }
}
