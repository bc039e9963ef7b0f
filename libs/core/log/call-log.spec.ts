import { Logger } from '@nestjs/common';
import { bootCore, MemoryLog } from '../../../test/support/core-app.js';
import type { LogEntry } from '../index.js';

async function boot() {
  const logClient = new MemoryLog();
  return { ...(await bootCore({ options: { logClient } })), log: logClient };
}

describe('the call log', () => {
  it('links calls, binds, functions and data to their request and parent', async () => {
    const { core, alice, log } = await boot();
    const add = core.function('add', (a: number, b: number) => a + b);
    core
      .module('aModule', {
        outer() {
          return this.module.a.inner({ n: 1 });
        },
        inner({ n }) {
          return (this.data = add(n, 2));
        },
        hook() {},
      })
      .after('outer', 'aModule.hook');
    await alice.module.a.outer();

    const [outer, inner, hook] = log.of('moduleCall');
    expect(outer).toMatchObject({
      signature: 'aModule.outer',
      parentCallId: undefined,
      session: { name: 'alice' },
    });
    expect(inner).toMatchObject({ args: { n: 1 }, parentCallId: outer.callId });
    expect(hook).toMatchObject({
      bound: { type: 'after', target: 'aModule.outer' },
      parentCallId: outer.callId,
    });
    expect(log.of('functionCall')).toMatchObject([
      { functionName: 'add', args: [1, 2], result: 3, parentCallId: inner.callId },
    ]);
    expect(log.of('setData')).toMatchObject([
      { moduleName: 'aModule', data: 3, parentCallId: inner.callId },
    ]);
    expect(log.of('moduleCallResolve').at(-1)).toMatchObject({
      callId: outer.callId,
      resolved: true,
      result: 3,
      duration: expect.any(Number),
    });
    expect(new Set(log.entries.map(({ record }) => record.requestId))).toEqual(
      new Set([alice.session.requestId]),
    );
  });

  it('redacts args, results, sessions and data, but not what the method sees', async () => {
    const { core, ai, log } = await boot();
    core.module(
      'aModule',
      {
        login({ password, pin }) {
          return (this.data = { token: password, pin });
        },
      },
      { secrets: ['pin'] },
    );
    const result = await ai
      .as({ apiKey: 'hush' })
      .module.a.login({ password: 'hush', pin: 'hush' });
    expect([result, log.entries.length]).toEqual([{ token: 'hush', pin: 'hush' }, 3]);
    expect(JSON.stringify(log.entries)).not.toContain('hush');
  });

  it('streams records while someone subscribes, and otherwise builds none', async () => {
    const { core, runtime, alice } = await bootCore();
    const redact = jest.spyOn(runtime.log.redactor, 'redact');
    core.module('aModule', { run() {} });
    const entries: LogEntry[] = [];
    const subscription = core.logs.subscribe((entry) => entries.push(entry));
    await alice.module.a.run();
    subscription.unsubscribe();
    redact.mockClear();
    await alice.module.a.run();
    expect(entries.map(({ type }) => type)).toEqual(['moduleCall', 'moduleCallResolve']);
    expect(redact).not.toHaveBeenCalled();
  });

  it('survives a broken client', async () => {
    const reported = jest.spyOn(Logger.prototype, 'error').mockImplementation();
    const log = jest
      .fn()
      .mockRejectedValueOnce('full')
      .mockImplementation(() => {
        throw new Error('full');
      });
    const { core, alice } = await bootCore({ options: { logClient: { log, error: log } } });
    core.module('aModule', { run: () => 1 });
    expect(await alice.module.a.run()).toBe(1);
    expect(reported).toHaveBeenCalledTimes(2);
  });
});

describe('logged functions', () => {
  it('stay synchronous, and log failures of either kind', async () => {
    const { core, log } = await boot();
    expect(() => core.function('parse', JSON.parse)('{')).toThrow('JSON');
    await expect(core.function('late', () => Promise.reject(new Error('no')))()).rejects.toThrow(
      'no',
    );
    expect(log.of('functionCall')).toMatchObject([
      { resolved: false },
      { resolved: false, error: { message: 'no' } },
    ]);
  });

  it('take the request id from a session given as `this`, and may have their own client', async () => {
    const { core, alice } = await bootCore();
    const logClient = new MemoryLog();
    core.function('one', () => 1, { logClient }).call(alice.session);
    expect(logClient.of('functionCall')).toMatchObject([{ requestId: alice.session.requestId }]);
  });

  it('have an id that ignores layout and comments', async () => {
    const { core } = await bootCore();
    const idOf = (source: string) =>
      core.function(
        'f',
        Object.assign(() => 0, { toString: () => source }),
      ).meta.functionId;
    expect(idOf('(a) => /* why */ a + "x y" // end')).toBe(idOf('(a)=>a+"x y"'));
    expect(idOf('(a)=>a+"xy"')).not.toBe(idOf('(a)=>a+"x y"'));
  });
});
