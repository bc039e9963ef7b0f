import { MemoryCacheClient } from './cache-client.js';

describe('MemoryCacheClient', () => {
  it('stays within its bound, and keeps what is in use', () => {
    const client = new MemoryCacheClient({ maxBytes: 10_000 });
    const keys = Array.from({ length: 100 }, (_, index) => `k${index}`);
    for (const key of keys) {
      client.set(key, 'x'.repeat(1000));
      client.get('k0');
    }
    expect([client.get('k0')?.length, client.get('k1')]).toEqual([1000, null]);
    expect(keys.filter((key) => client.get(key)).length).toBeLessThanOrEqual(10);
  });

  it('drops the old value when the new one is too large to keep', () => {
    const client = new MemoryCacheClient({ maxBytes: 1000 });
    client.set('k', 'small');
    client.set('k', 'x'.repeat(1000));
    expect(client.get('k')).toBeNull();
  });
});
