import { Logger } from '@nestjs/common';
import { bootCore, latch, MemoryLog, nextTurn } from '../../../test/support/core-app.js';
import {
  After,
  AfterDetach,
  Before,
  BeforeDetach,
  ImmutableModule,
  Method,
  With,
  WithDetach,
  type CoreOptions,
} from '../index.js';

type Body = (args: any) => unknown;
const decorators = {
  before: Before,
  beforeDetach: BeforeDetach,
  with: With,
  withDetach: WithDetach,
  after: After,
  afterDetach: AfterDetach,
};
type Binding = [keyof typeof decorators, Body];

const fail = (): never => {
  throw new Error('boom');
};

describe.each(['decorator', 'plain'])('binds in %s form', (form) => {
  async function boot(body: Body, bindings: Binding[], options?: CoreOptions) {
    @ImmutableModule()
    class Target {
      @Method()
      run(args: unknown) {
        return body(args);
      }
    }
    const hooks = bindings.map(([type, hook], index) => {
      @ImmutableModule(`hook${index}`)
      class Hook {
        @(decorators[type](Target, 'run'))
        run(args: unknown) {
          return hook(args);
        }
      }
      return Hook;
    });
    const booted = await bootCore({
      options,
      providers: form === 'plain' ? [] : [Target, ...hooks],
    });
    if (form === 'plain') {
      booted.core.module('targetModule', { run: body });
      bindings.forEach(([type, run], index) =>
        booted.core[type](
          'targetModule.run',
          booted.core.module(`hook${index}Module`, { run }).run,
        ),
      );
    }
    return { ...booted, run: booted.alice.module.target.run };
  }

  it('runs the phases in order, whatever the order of binding', async () => {
    const order: string[] = [];
    const types = Object.keys(decorators).reverse() as Binding[0][];
    const { run } = await boot(
      () => void order.push('target'),
      types.map((type) => [type, () => void order.push(type)]),
    );
    await run();
    expect(order).toEqual([
      'beforeDetach',
      'before',
      'target',
      'withDetach',
      'with',
      'afterDetach',
      'after',
    ]);
  });

  it.each(['before', 'with', 'after'] as const)(
    'runs %s-binds at once and merges in the order bound',
    async (type) => {
      const second = latch();
      const { run } = await boot(
        ({ session, ...args }) => args,
        [
          [type, () => second.opened.then(nextTurn).then(() => ({ winner: 1, list: [7, 8] }))],
          [
            type,
            (args) => (
              second.open(),
              { winner: 2, list: [9], saw: args.winner ?? args.res.winner }
            ),
          ],
        ],
      );
      expect(await run({ winner: 0, list: [1, 2, 3] })).toEqual({
        winner: 2,
        list: [9, 8, 3],
        saw: 0,
      });
    },
  );

  it("leaves the caller's args and a frozen result unchanged", async () => {
    const record = Object.freeze({ data: Object.freeze({ a: 1 }) });
    const body = jest.fn(() => record);
    const { run } = await boot(body, [
      ['before', () => ({ deep: { b: 2 } })],
      ['after', () => ({ data: { b: 2 } })],
    ]);
    const args = { deep: { a: 1 } };
    expect(await run(args)).toEqual({ data: { a: 1, b: 2 } });
    expect(body).toHaveBeenCalledWith(expect.objectContaining({ deep: { a: 1, b: 2 } }));
    expect(args).toEqual({ deep: { a: 1 } });
  });

  it('gives with-binds the args that the target gets', async () => {
    const { run } = await boot(
      ({ n }) => ({ own: n }),
      [
        ['before', () => ({ n: 2 })],
        ['with', ({ n }) => ({ beside: n })],
      ],
    );
    expect(await run({ n: 1 })).toEqual({ own: 2, beside: 2 });
  });

  it.each(['with', 'after'] as const)(
    'lets a %s-bind replace the result by a non-object',
    async (type) => {
      let answer: unknown;
      const { run } = await boot(() => ({ a: 1 }), [[type, () => answer]]);
      expect(await run()).toEqual({ a: 1 });
      for (answer of [0, false, null, 'text']) expect(await run()).toBe(answer);
    },
  );

  it('lets no hook change the session, set allow or touch a prototype', async () => {
    const result =
      '{"session":{"name":"bob"},"allow":true,"__proto__":{"x":1},"constructor":{"prototype":{"x":1}}}';
    const { run } = await boot(
      (args) => [args.session.name, args.allow, args.x],
      [
        ['before', () => JSON.parse(result)],
        ['before', () => 'ignored'],
      ],
    );
    expect(await run()).toEqual(['alice', undefined, undefined]);
    expect({}).not.toHaveProperty('x');
  });

  it.each(['before', 'with', 'after'] as const)('rejects when a %s-bind fails', async (type) => {
    const body = jest.fn();
    await expect((await boot(body, [[type, fail]])).run()).rejects.toThrow('boom');
    expect(body).toHaveBeenCalledTimes(type === 'before' ? 0 : 1);
  });

  it('logs a method that throws at once, and runs nothing after it', async () => {
    const [hook, logClient] = [jest.fn(), new MemoryLog()];
    const { run, core } = await boot(
      fail,
      [
        ['after', hook],
        ['afterDetach', hook],
      ],
      { logClient },
    );
    await expect(run()).rejects.toThrow('boom');
    await core.settled();
    expect(hook).not.toHaveBeenCalled();
    expect(logClient.of('moduleCallResolve')).toMatchObject([
      { resolved: false, error: { message: 'boom' } },
    ]);
  });

  it.each(['beforeDetach', 'withDetach', 'afterDetach'] as const)(
    'neither waits for %s nor heeds it, and logs its failure',
    async (type) => {
      const [release, logClient] = [latch(), new MemoryLog()];
      const { run, core } = await boot(
        ({ n }) => ({ n }),
        [
          [type, () => release.opened.then(fail)],
          [type, () => ({ n: 2 })],
        ],
        { logClient },
      );
      expect(await run({ n: 1 })).toEqual({ n: 1 });
      release.open();
      await core.settled();
      expect(logClient.errors).toMatchObject([
        { error: { message: 'boom' }, session: { name: 'alice' } },
      ]);
    },
  );

  it("reports a detached failure to Nest's logger when there is no client", async () => {
    const error = jest.spyOn(Logger.prototype, 'error').mockImplementation();
    const { run, core } = await boot(() => 1, [['afterDetach', fail]]);
    await run();
    await core.settled();
    expect(error).toHaveBeenCalledWith(expect.stringContaining('boom'));
  });

  it('hands origRes along a chain of after-binds', async () => {
    const [first, last] = [jest.fn(() => 'second'), jest.fn()];
    const { run, core, alice } = await boot(() => 'first', [['after', first]]);
    core.after('hook0Module.run', last);
    const { session } = alice;
    expect(await run({ n: 1 })).toBe('second');
    expect(first).toHaveBeenCalledWith({
      args: { n: 1, session },
      res: 'first',
      origRes: 'first',
      session,
    });
    expect(last).toHaveBeenCalledWith(expect.objectContaining({ res: 'second', origRes: 'first' }));
  });
});

describe('wrong binds', () => {
  it('stops the boot on an unknown target', async () => {
    @ImmutableModule()
    class News {
      @Method() publish() {}
      @After('newsModule.publsh') announce() {}
    }
    await expect(bootCore({ providers: [News] })).rejects.toThrow(
      'News.announce is bound after "newsModule.publsh", which does not exist. Did you mean "newsModule.publish"?',
    );
  });

  it('stops the boot on a cycle', async () => {
    @ImmutableModule()
    class Loop {
      @Before('loopModule.b') a() {}
      @AfterDetach('loopModule.a') b() {}
    }
    await expect(bootCore({ providers: [Loop] })).rejects.toThrow(
      'loopModule.a → loopModule.b → loopModule.a',
    );
  });

  it('refuses at once after the boot', async () => {
    const { core } = await bootCore();
    core.module('aModule', { one: () => 1, two: () => 2 }).before('one', 'aModule.two');
    expect(() => core.before('aModule.one', 'aModule.two')).toThrow('twice');
    expect(() => core.with('aModule.one', 'aModule.one')).toThrow('cycle');
    expect(() => core.after('aModule.on', 'aModule.two')).toThrow('which does not exist');
    expect(() => core.after('aModule.one', 'aModule.tow')).toThrow('but does not exist');
  });
});
