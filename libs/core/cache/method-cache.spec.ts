import { bootCore, latch, MemoryLog, nextTurn } from '../../../test/support/core-app.js';
import { ImmutableModule, MemoryCacheClient, Method, type CacheRule } from '../index.js';

describe.each(['decorator', 'plain'])('a cached method in %s form', (form) => {
  async function boot(cache: CacheRule, work: (args: any) => unknown = () => ({ list: [1] })) {
    const body = jest.fn(work);
    @ImmutableModule()
    class Shop {
      @Method({ cache }) price(args: unknown) {
        return body(args);
      }
    }
    const booted = await bootCore({ providers: form === 'plain' ? [] : [Shop] });
    if (form === 'plain') booted.core.module('shopModule', { price: body }).cache('price', cache);
    return { ...booted, body, price: booted.alice.module.shop.price };
  }

  it('runs once for equal args, for any caller, and marks a hit', async () => {
    const { price, bob, body } = await boot({});
    expect(await price({ a: 1, b: 2 })).toEqual({ list: [1] });
    expect(await bob.module.shop.price({ b: 2, a: 1 })).toEqual({
      list: [1],
      _cached: expect.stringMatching(/^[0-9a-f]{32}$/),
    });
    await price({ a: 2 });
    expect(body).toHaveBeenCalledTimes(2);
  });

  it.each([0, '', false, null, undefined])('keeps the result %j', async (value) => {
    const { price, body } = await boot({}, () => value);
    expect([await price(), await price(), body.mock.calls.length]).toEqual([value, value, 1]);
  });

  it('keys by keyParams or keyMethod', async () => {
    const { price } = await boot({ keyParams: ['item.sku'] }, ({ item }) => item.n);
    expect([
      await price({ item: { sku: 'a', n: 1 } }),
      await price({ item: { sku: 'a', n: 2 } }),
    ]).toEqual([1, 1]);
    const custom = await boot({
      keyMethod: ({ sku }, { methodName }) => sku && `${methodName}:${sku}`,
    });
    await custom.price({ sku: 'a' });
    expect(await custom.price({ sku: 'a', n: 1 })).toHaveProperty('_cached', 'price:a');
    await expect(custom.price()).rejects.toThrow('must return a string');
  });

  it('expires', async () => {
    const { price } = await boot({ expire: 60 });
    jest.useFakeTimers();
    await price();
    jest.advanceTimersByTime(59_000);
    expect(await price()).toHaveProperty('_cached');
    jest.advanceTimersByTime(1000);
    expect(await price()).not.toHaveProperty('_cached');
  });

  it('still runs its binds on a hit, and stores none of their results', async () => {
    const { price, core, bob, body } = await boot({});
    core.after('shopModule.price', ({ session }) => ({ [session.name]: true }));
    await price();
    expect(await bob.module.shop.price()).toEqual({
      list: [1],
      bob: true,
      _cached: expect.any(String),
    });
    expect(body).toHaveBeenCalledTimes(1);
  });

  it('shares one run between concurrent misses, but never one object', async () => {
    const { price, body } = await boot({}, () => nextTurn().then(() => ({ list: [1] })));
    const spoil = async () => (await price()).list.push(2);
    expect([
      ...(await Promise.all([spoil(), spoil(), spoil()])),
      await spoil(),
      await spoil(),
    ]).toEqual([2, 2, 2, 2, 2]);
    expect(body).toHaveBeenCalledTimes(1);
  });

  it('runs once when it rejects, and keeps no failure', async () => {
    const { price, body } = await boot({}, () => Promise.reject(new Error('no')));
    expect(await Promise.allSettled([price(), price()])).toMatchObject([
      { status: 'rejected' },
      { status: 'rejected' },
    ]);
    expect(body).toHaveBeenCalledTimes(1);
    await expect(price()).rejects.toThrow('no');
    expect(body).toHaveBeenCalledTimes(2);
  });

  it.each([
    [
      'throws',
      () => {
        throw new Error('down');
      },
      2,
    ],
    ['rejects', () => Promise.reject(new Error('down')), 2],
    ['holds rubbish', () => 'rubbish', 1],
    ['hangs', () => latch().opened, 0],
  ])('falls through when the client %s', async (_how, fault: () => any, errors) => {
    const { price, core } = await boot({ cacheClient: { get: fault, set: fault, setex: fault } });
    const log = new MemoryLog();
    core.logClient(log);
    expect(await price()).toEqual({ list: [1] });
    await core.settled();
    expect(log.errors).toHaveLength(errors);
  });

  it('uses a global client that is set later', async () => {
    const { price, core } = await boot({ keyMethod: () => 'k' });
    const client = new MemoryCacheClient();
    core.cacheClient(client);
    await price();
    expect(client.get('k')).not.toBeNull();
  });

  it('refuses a wrong rule', async () => {
    await expect(boot({ per: 'user' as never })).rejects.toThrow('"account" or "session"');
    await expect(boot({ cacheClient: {} as never })).rejects.toThrow('needs the methods');
  });
});
