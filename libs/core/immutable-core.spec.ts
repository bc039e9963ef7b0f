import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { bootCore } from '../../test/support/core-app.js';
import { AccessDeniedError, ImmutableAI, ImmutableCore, ImmutableCoreModule } from './index.js';

const session = { accountId: 'alice' };

describe('plain modules', () => {
  it('defines methods with the module, on its handle and by signature', async () => {
    const { core } = await bootCore();
    const math = core.module('mathModule', { double: ({ n }) => n * 2 });
    const half = math.method('half', ({ n }) => n / 2);
    const negate = core.method('mathModule.negate', ({ n }) => -n);
    const args = { n: 4, session };
    expect(await Promise.all([math.double(args), half(args), negate(args)])).toEqual([8, 2, -4]);
    expect(await core.module('mathModule').half(args)).toBe(2);
    expect(await core.method('mathModule.double')(args)).toBe(8);
    expect(half.meta).toEqual({
      signature: 'mathModule.half',
      moduleName: 'mathModule',
      methodName: 'half',
    });
  });

  it('says what exists', async () => {
    const { core } = await bootCore();
    core.module('aModule', { one: () => 1, two: () => 2 }).cache('one', { expire: 5 });
    core.after('aModule.one', 'aModule.two');
    expect([core.hasModule('aModule'), core.hasModule('constructor')]).toEqual([true, false]);
    expect([core.hasMethod('aModule.one'), core.hasMethod('aModule.toString')]).toEqual([
      true,
      false,
    ]);
    expect(core.describe()).toMatchObject([
      {
        signature: 'aModule.one',
        binds: [{ type: 'after', hook: 'aModule.two' }],
        cache: { expire: 5 },
      },
      { signature: 'aModule.two', binds: [] },
    ]);
  });

  it('refuses bad definitions, and names the culprit', async () => {
    const { core } = await bootCore();
    core.module('aModule', { one: () => 1 });
    expect(() => core.module('a.b', {})).toThrow('"a.b" is not a valid module name');
    expect(() => core.method('aModule', () => 1)).toThrow('moduleName.methodName');
    expect(() => core.method('aModul.x', () => 1)).toThrow('Did you mean "aModule"');
    expect(() => core.method('aModule.data', () => 1)).toThrow('reserved');
    expect(() => core.method('aModule.x', 1 as never)).toThrow('aModule.x must be a function');
  });

  it('rejects, and never throws, when a method throws', async () => {
    const { core } = await bootCore();
    const module = core.module('aModule', {
      fail() {
        throw new Error('no');
      },
    });
    await expect(module.fail({ session })).rejects.toThrow('no');
  });

  it('asks the guard on every call, cached or not, but not for binds', async () => {
    const { core, runtime, alice, bob } = await bootCore();
    core.module('aModule', { open: () => ({}), closed: () => ({ hooked: true }) }).cache('open');
    core.after('aModule.open', 'aModule.closed');
    runtime.guardCall = ({ methodName }, caller) => {
      if (methodName === 'closed' || caller.name === 'bob')
        throw new AccessDeniedError(caller, 'no');
    };
    expect(await alice.module.a.open()).toEqual({ hooked: true });
    await expect(bob.module.a.open()).rejects.toThrow(AccessDeniedError);
    await expect(alice.module.a.closed({ allow: true })).rejects.toThrow(AccessDeniedError);
  });

  it('forgets modules, binds, cache rules and options on reset', async () => {
    const { core } = await bootCore({ options: { strictArgs: false } });
    core.module('aModule', { one: () => 1 }).after('one', () => 2);
    core.cache('aModule.one');
    core.reset();
    expect(core.hasModule('aModule')).toBe(false);
    const { one } = core.module('aModule', { one: () => ({}) });
    await one({ session });
    expect(await one({ session })).toEqual({});
    await expect(one()).rejects.toThrow('needs a session');
  });

  it('shares nothing between two applications', async () => {
    const [first, second] = [await bootCore(), await bootCore()];
    first.core.module('aModule', { peek: () => second.ai.session });
    first.core.localNamespace('job', 'Job');
    expect(second.core.hasModule('aModule')).toBe(false);
    expect('job' in second.ai).toBe(false);
    await expect(first.alice.module.a.peek()).rejects.toThrow('needs a session');
  });

  it('works with no HTTP server, async options and definitions in a constructor', async () => {
    @Injectable()
    class Setup {
      constructor(core: ImmutableCore) {
        core.after('aModule.one', ({ res }) => res + 1);
        core.cache('aModule.one');
        core.module('aModule', { one: () => 1 });
      }
    }
    const imports = [
      ImmutableCoreModule.forRootAsync({ useFactory: async () => ({ strictArgs: false }) }),
    ];
    const context = await Test.createTestingModule({ imports, providers: [Setup] }).compile();
    await context.init();
    expect(await context.get(ImmutableAI).module.a.one()).toBe(2);
    expect(context.get(ImmutableCore).describe()[0].cache).toEqual({});
    await context.close();
  });
});

describe('module data', () => {
  it('is one value behind every way of reaching it', async () => {
    const { core, ai } = await bootCore();
    const module = core.module('aModule', {});
    core.setData('aModule', { n: 1 });
    expect([module.data, module.meta.data, ai.module.a.data]).toEqual([
      { n: 1 },
      { n: 1 },
      { n: 1 },
    ]);
    module.data = { n: 2 };
    expect(core.getData('aModule')).toEqual({ n: 2 });
  });

  it('is a frozen copy that equal data does not replace', async () => {
    const module = (await bootCore()).core.module('aModule', {});
    const given = { list: [1], n: 1 };
    module.data = given;
    const first = module.data;
    expect(() => first.list.push(2)).toThrow('not extensible');
    expect(Object.isFrozen(given.list)).toBe(false);
    module.data = { n: 1, list: [1] };
    expect(module.data).toBe(first);
  });

  it('notices a change inside a Map, and refuses a cycle', async () => {
    const module = (await bootCore()).core.module('aModule', {});
    module.data = new Map([['a', 1]]);
    module.data = new Map([['a', 2]]);
    const loop: unknown[] = [];
    loop.push(loop);
    expect(() => (module.data = loop)).toThrow('not circular');
    expect(module.data.get('a')).toBe(2);
  });
});
