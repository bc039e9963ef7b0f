import { Logger } from '@nestjs/common';
import type { Redis, RedisOptions } from 'ioredis';
import { withTimeout } from '../timeout.js';
import type { CacheClient } from './cache-client.js';

const COMMAND_TIMEOUT_MS = 250;
const MAX_RECONNECT_DELAY_MS = 1000;

/** A cache in Redis. While Redis is away, loading or hanging it misses at once, and it reconnects by itself. */
export class RedisCacheClient implements CacheClient {
  private readonly connection: Promise<Redis>;
  private reported = false;

  /** Takes a `redis://` URL, or ioredis options with an optional `url`. */
  constructor(options: string | (RedisOptions & { url?: string })) {
    this.connection = this.connect(typeof options === 'string' ? { url: options } : options);
  }

  async get(key: string): Promise<string | null> {
    return (await this.ifReady((redis) => redis.get(key))) ?? null;
  }

  async set(key: string, value: string): Promise<void> {
    await this.ifReady((redis) => redis.set(key, value));
  }

  async setex(key: string, seconds: number, value: string): Promise<void> {
    await this.ifReady((redis) => redis.set(key, value, 'PX', Math.ceil(seconds * 1000)));
  }

  async close(): Promise<void> {
    (await this.connection).disconnect();
  }

  private async ifReady<T>(command: (redis: Redis) => Promise<T>): Promise<T | undefined> {
    const redis = await this.connection;
    if (redis.status !== 'ready') return undefined;
    const { stream } = redis;
    try {
      return await command(redis);
    } catch (error) {
      const { name, message } = error as Error;
      this.report(message);
      // Every further command would wait as long. A new connection is ready only once Redis answers.
      if (name !== 'ReplyError') stream.destroy();
      return undefined;
    }
  }

  private report(reason: string): void {
    if (!this.reported) new Logger('Immutable').warn(`Working without Redis: ${reason}`);
    this.reported = true;
  }

  private async connect({ url, ...given }: RedisOptions & { url?: string }): Promise<Redis> {
    const { Redis } = await import('ioredis');
    const options = {
      keyPrefix: 'imm:',
      commandTimeout: COMMAND_TIMEOUT_MS,
      connectTimeout: 2000,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      retryStrategy: (attempt: number) => Math.min(attempt * 100, MAX_RECONNECT_DELAY_MS),
      ...given,
      lazyConnect: true,
    };
    const redis = (url ? new Redis(url, options) : new Redis(options)) as Redis;
    redis.on('ready', () => (this.reported = false));
    redis.on('error', (error: Error) => this.report(error.message));
    // The listener above has reported a failure, and ioredis keeps trying. While Redis loads its
    // data, this settles neither way.
    const connecting = redis.connect().catch(() => undefined);
    await withTimeout(connecting, options.commandTimeout ?? COMMAND_TIMEOUT_MS, () =>
      this.report('it is not ready yet'),
    );
    return redis;
  }
}
