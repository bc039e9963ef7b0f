import { Controller, Get, Inject, Param } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { bootCore, MemoryLog, nextTurn } from '../../../test/support/core-app.js';
import {
  ImmutableAI,
  ImmutableModule,
  Method,
  RequestAI,
  type CacheRule,
  type PlainMethod,
} from '../index.js';

describe('cache isolation', () => {
  async function boot(read: PlainMethod, cache: CacheRule = {}) {
    const booted = await bootCore();
    const inner = booted.core.module('innerModule', {
      name: ({ session }) => session.name,
      fixed: () => 1,
    });
    inner.method('own', ({ session }) => session.name, { cache: { per: 'account' } });
    const body = jest.fn(read);
    booted.core.module('aModule', {}).method('read', body, { cache });
    return { ...booted, body };
  }

  const readers: Record<string, PlainMethod> = {
    args: ({ session }) => session.name,
    'a copy': ({ session }) => ({ ...session }).name,
    'the facade': function () {
      return nextTurn().then(() => this.session.name);
    },
    'a nested call': function () {
      return this.module.inner.name();
    },
    'a nested per-account hit': function () {
      return this.module.inner.own();
    },
    'an error': ({ session }) => Promise.reject(session.name),
  };

  it.each(Object.entries(readers))(
    'shares nothing that read the session through %s',
    async (_way, read) => {
      const { alice, bob } = await boot(read);
      await alice.module.inner.own();
      const both = () =>
        Promise.all([alice, bob].map((ai) => ai.module.a.read().catch((name: string) => name)));
      expect([...(await both()), ...(await both())]).toEqual(['alice', 'bob', 'alice', 'bob']);
    },
  );

  it('shares nothing that passed an access check', async () => {
    const { runtime, alice, bob } = await boot(function () {
      return this.module.inner.fixed();
    });
    runtime.guardCall = ({ moduleName }, session) => {
      if (moduleName === 'innerModule' && session.name !== 'alice') throw new Error('denied');
    };
    await alice.module.a.read();
    await expect(bob.module.a.read()).rejects.toThrow('denied');
  });

  it.each(['args', 'a nested call', 'a nested per-account hit'])(
    'keeps a result per account, read through %s',
    async (way) => {
      const { ai, alice, bob, body } = await boot(readers[way], { per: 'account' });
      const aliceAgain = ai.as({ accountId: 'alice', name: 'alice' });
      const names = [];
      for (const caller of [alice, bob, aliceAgain]) names.push(await caller.module.a.read());
      expect([names, body.mock.calls.length]).toEqual([['alice', 'bob', 'alice'], 2]);
    },
  );

  it('misses when the roles of an account change', async () => {
    const { ai } = await boot(({ session }) => session.roles.includes('admin'), { per: 'account' });
    expect(await ai.as({ accountId: 1, roles: ['admin'] }).module.a.read()).toBe(true);
    expect(await ai.as({ accountId: 1 }).module.a.read()).toBe(false);
  });

  it.each([
    ['session', 2],
    ['account', 3],
  ] as const)('with per: %s runs a reader of sessionId %i times', async (per, runs) => {
    const { ai, body } = await boot(({ session }) => session.sessionId, { per });
    for (const sessionId of [1, 2, 1]) {
      const caller = ai.as({ accountId: 1, sessionId });
      expect(await caller.module.a.read()).toBe(caller.session.sessionId);
    }
    expect(body).toHaveBeenCalledTimes(runs);
  });

  it('shares between callers who agree on a keyed session property', async () => {
    const { ai, body } = await boot(readers.args, { keyParams: ['session.name'] });
    for (const name of ['a', 'b', 'a']) expect(await ai.as({ name }).module.a.read()).toBe(name);
    expect(body).toHaveBeenCalledTimes(2);
  });

  it.each<[string, PlainMethod]>([
    [
      'was read as the system',
      function () {
        return this.system().module.inner.name();
      },
    ],
    [
      'only the log saw the session for',
      function () {
        return this.module.inner.fixed();
      },
    ],
  ])('shares a result that %s', async (_why, read) => {
    const { core, alice, bob, body } = await boot(read);
    core.logClient(new MemoryLog());
    await alice.module.a.read();
    await bob.module.a.read();
    expect(body).toHaveBeenCalledTimes(1);
  });
});

describe('cache isolation of request-scoped classes', () => {
  let runs: number;

  @ImmutableModule()
  class Raw {
    constructor(@Inject(REQUEST) private readonly request: any) {}
    @Method({ cache: true }) shared() {
      return this.request.headers.user;
    }
    @Method({ cache: { per: 'account' } }) own() {
      runs++;
      return this.request.headers.user;
    }
    @Method() uncached() {
      return this.request.headers.user;
    }
  }

  @ImmutableModule()
  class Fixed {
    constructor(private readonly ai: RequestAI) {}
    @Method({ cache: true }) shared() {
      return this.ai.session.name;
    }
    @Method({ cache: { per: 'account' } }) own() {
      return this.ai.session.name;
    }
  }

  @ImmutableModule()
  class Outer {
    constructor(private readonly ai: ImmutableAI) {}
    @Method({ cache: true }) nested() {
      return this.ai.module(Raw).uncached();
    }
    @Method({ cache: true }) viaSystem() {
      return this.ai.system().module(Raw).uncached();
    }
  }

  @Controller()
  class Routes {
    constructor(
      private readonly ai: ImmutableAI,
      private readonly raw: Raw,
    ) {}
    @Get('direct') direct() {
      return this.raw.shared();
    }
    @Get('call/:module/:method') call(@Param() { module, method }: any) {
      return this.ai.module[module][method]();
    }
    @Get('system/:module') system(@Param('module') module: string) {
      return this.ai.system().module[module].own();
    }
  }

  async function namesFrom(path: string): Promise<string[]> {
    runs = 0;
    const booted = await bootCore({
      options: { session: ({ headers }) => ({ accountId: headers.user, name: headers.user }) },
      providers: [Raw, Fixed, Outer],
      controllers: [Routes],
    });
    const url = `${await booted.listen()}/${path}`;
    const names = [];
    for (const user of ['alice', 'bob', 'alice'])
      names.push(await (await fetch(url, { headers: { user } })).text());
    return names;
  }

  it.each([
    'direct',
    'call/raw/shared',
    'call/fixed/shared',
    'call/fixed/own',
    'call/outer/nested',
    'call/outer/viaSystem',
    'system/raw',
    'system/fixed',
  ])('gives each account its own answer at %s', async (path) =>
    expect(await namesFrom(path)).toEqual(['alice', 'bob', 'alice']),
  );

  it('still caches per account', async () => {
    expect([await namesFrom('call/raw/own'), runs]).toEqual([['alice', 'bob', 'alice'], 2]);
  });
});
