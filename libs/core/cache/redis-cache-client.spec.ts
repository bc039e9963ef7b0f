import { Logger } from '@nestjs/common';
import { Redis } from 'ioredis';
import { randomUUID } from 'node:crypto';
import { createServer, type AddressInfo } from 'node:net';
import { bootCore } from '../../../test/support/core-app.js';
import { RedisCacheClient } from './redis-cache-client.js';

const url = process.env.REDIS_URL;

(url ? describe : describe.skip)('RedisCacheClient on a real server', () => {
  const keyPrefix = `test:${randomUUID()}:`;
  let redis: Redis;
  let cacheClient: RedisCacheClient;

  beforeAll(async () => {
    redis = new Redis(url!);
    cacheClient = new RedisCacheClient({ url, keyPrefix, commandTimeout: 5000 });
    await cacheClient.get('connected');
  });

  afterAll(async () => {
    for (const key of await redis.keys(`${keyPrefix}*`)) await redis.del(key);
    redis.disconnect();
    await cacheClient.close();
  });

  it('stores under its prefix, with and without expiry', async () => {
    await cacheClient.set('kept', '🦊');
    await cacheClient.setex('brief', 60.5, 'x');
    expect([await cacheClient.get('kept'), await cacheClient.get('none')]).toEqual(['🦊', null]);
    expect(await redis.ttl(`${keyPrefix}kept`)).toBe(-1);
    expect(await redis.ttl(`${keyPrefix}brief`)).toBeGreaterThan(0);
  });

  it('shares results between applications', async () => {
    const results = [];
    for (const time of [1, 2]) {
      const { core, alice } = await bootCore({ options: { cacheClient } });
      core.module('aModule', { read: () => ({ at: new Date(time) }) }).cache('read');
      results.push((await alice.module.a.read()).at.getTime());
      await core.settled();
    }
    expect(results).toEqual([1, 1]);
  });
});

it('misses, and warns once, while the server does not answer', async () => {
  const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
  const server = createServer((socket) => socket.resume());
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const client = new RedisCacheClient(
    `redis://127.0.0.1:${(server.address() as AddressInfo).port}`,
  );
  await client.set('k', 'v');
  expect(await client.get('k')).toBeNull();
  expect(warn).toHaveBeenCalledTimes(1);
  await client.close();
  server.close();
});
