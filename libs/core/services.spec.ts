import { bootCore, latch, MemoryLog } from '../../test/support/core-app.js';
import { ImmutableService, isSystem, Method, ImmutableAI } from './index.js';

describe.each(['decorator', 'plain'])('a service in %s form', (form) => {
  function boot(initialize: (args: any) => unknown, reinitializeInterval?: number) {
    @ImmutableService('rates', { reinitializeInterval })
    class Rates {
      constructor(private readonly ai: ImmutableAI) {}
      initialize(args: unknown) {
        return initialize(args);
      }
      @Method() read() {
        return this.ai.data;
      }
    }
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    if (form === 'decorator') return bootCore({ providers: [Rates] });
    return bootCore({
      prepare: ({ core }) =>
        core.service({
          name: 'rates',
          initialize,
          reinitializeInterval,
          methods: {
            read() {
              return this.data;
            },
          },
        }),
    });
  }

  it('has frozen data, made as the system, when the boot ends', async () => {
    const { core, alice } = await boot(async ({ session }) => ({ system: isSystem(session) }));
    expect(await alice.service.rates.read()).toEqual({ system: true });
    expect(Object.isFrozen(core.getData('ratesService'))).toBe(true);
  });

  it('stops the boot when the first initialize fails', async () => {
    await expect(boot(() => Promise.reject(new Error('down')))).rejects.toThrow('down');
  });

  it('refreshes without overlap', async () => {
    const slow = latch();
    const initialize = jest
      .fn()
      .mockReturnValueOnce(1)
      .mockReturnValue(slow.opened.then(() => 2));
    const { core, ai } = await boot(initialize, 10);
    await jest.advanceTimersByTimeAsync(60_000);
    expect([initialize.mock.calls.length, ai.service.rates.data]).toEqual([2, 1]);
    slow.open();
    await core.settled();
    expect(ai.service.rates.data).toBe(2);
  });

  it('keeps the last good data when a refresh fails, and tries again', async () => {
    const initialize = jest
      .fn()
      .mockReturnValueOnce(1)
      .mockRejectedValueOnce('down')
      .mockReturnValue(3);
    const log = new MemoryLog();
    const { core, ai } = await boot(initialize, 10);
    core.logClient(log);
    await jest.advanceTimersByTimeAsync(10_000);
    expect([ai.service.rates.data, log.errors.map(({ error }) => error)]).toEqual([1, ['down']]);
    await jest.advanceTimersByTimeAsync(10_000);
    expect(ai.service.rates.data).toBe(3);
  });

  it.each(['close', 'reset'])('stops refreshing after %s', async (end) => {
    const [initialize, log] = [jest.fn(), new MemoryLog()];
    const { app, core } = await boot(initialize, 10);
    if (end === 'close') await app.close();
    else core.reset();
    core.logClient(log);
    await jest.advanceTimersByTimeAsync(60_000);
    expect([initialize.mock.calls.length, log.errors]).toEqual([1, []]);
  });
});

it('refuses a service that is defined too late or cannot initialize', async () => {
  const { core } = await bootCore();
  expect(() => core.service({ name: 'late', initialize: () => 1 })).toThrow(
    'before the application starts',
  );
  class Idle {}
  ImmutableService()(Idle as never);
  await expect(bootCore({ providers: [Idle] })).rejects.toThrow(
    'idleService needs an initialize method',
  );
});
