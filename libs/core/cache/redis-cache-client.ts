import { Logger } from '@nestjs/common';
import type { Redis, RedisOptions } from 'ioredis';
import type { CacheClient } from './cache-client.js';

const COMMAND_TIMEOUT_MS = 250;
const MAX_RECONNECT_DELAY_MS = 1000;

/** A cache in Redis. While Redis is away it misses at once, and it reconnects by itself. */
export class RedisCacheClient implements CacheClient {
  private readonly connection: Promise<Redis>;

  /** Takes a `redis://` URL, or ioredis options with an optional `url`. */
  constructor(options: string | (RedisOptions & { url?: string })) {
    this.connection = this.connect(typeof options === 'string' ? { url: options } : options);
  }

  async get(key: string): Promise<string | null> {
    return (await this.ifReady())?.get(key) ?? null;
  }

  async set(key: string, value: string): Promise<void> {
    await (await this.ifReady())?.set(key, value);
  }

  async setex(key: string, seconds: number, value: string): Promise<void> {
    await (await this.ifReady())?.set(key, value, 'PX', Math.ceil(seconds * 1000));
  }

  async close(): Promise<void> {
    (await this.connection).disconnect();
  }

  private async ifReady(): Promise<Redis | undefined> {
    const redis = await this.connection;
    return redis.status === 'ready' ? redis : undefined;
  }

  private async connect({ url, ...given }: RedisOptions & { url?: string }): Promise<Redis> {
    const { Redis } = await import('ioredis');
    const options = {
      keyPrefix: 'imm:',
      commandTimeout: COMMAND_TIMEOUT_MS,
      connectTimeout: 2000,
      enableOfflineQueue: false,
      retryStrategy: (attempt: number) => Math.min(attempt * 100, MAX_RECONNECT_DELAY_MS),
      ...given,
      lazyConnect: true,
    };
    const redis = (url ? new Redis(url, options) : new Redis(options)) as Redis;
    let reported = false;
    redis.on('ready', () => (reported = false));
    redis.on('error', (error: Error) => {
      if (!reported) new Logger('Immutable').warn(`Working without Redis: ${error.message}`);
      reported = true;
    });
    // The listener above has reported a failure, and ioredis keeps trying.
    await redis.connect().catch(() => undefined);
    return redis;
  }
}
