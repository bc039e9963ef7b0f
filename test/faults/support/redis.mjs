import { Redis } from 'ioredis';
import { freePort, Process, temporaryFolder } from './sandbox.mjs';
import { until } from './until.mjs';

/** A server of the test's own, which keeps nothing across a restart. */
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

  async start() {
    this.process = new Process('redis-server', [...this.flags, '--save', '']);
    await until('Redis answers', () => {
      this.process.assertRunning();
      return this.#use((client) => client.ping()).catch(() => false);
    });
  }

  /** How many lookups have found their key since the start. */
  async hits() {
    const statistics = await this.#use((client) => client.info('stats'));
    return Number(/keyspace_hits:(\d+)/.exec(statistics)[1]);
  }

  async #use(work) {
    const client = new Redis(this.url, { retryStrategy: null }).on('error', () => undefined);
    return work(client).finally(() => client.disconnect());
  }
}
