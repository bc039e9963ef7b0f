import { Ajv } from 'ajv';
import { bootCore, MemoryLog } from '../../test/support/core-app.js';
import {
  ImmutableModule,
  MemoryCacheClient,
  Method,
  type MethodOptions,
  type ModuleOptions,
} from './index.js';

const session = { accountId: 'alice' };
const needsNumber = { properties: { n: { type: 'number' } }, required: ['n'] };

const levels = ['forRoot', 'module', 'method'] as const;
const places = [
  ...levels.map((level) => ['decorator', level] as const),
  ...[...levels, 'setter' as const].map((level) => ['plain', level] as const),
];

describe.each(places)('an option in %s form, set through %s', (form, level) => {
  /** Defines one method, with the options under test at this level. */
  async function define(
    given: ModuleOptions,
    body: (args: any) => unknown,
    own: MethodOptions = {},
  ) {
    const at = (wanted: string) => (level === wanted ? given : {});
    const methodOptions = { ...own, ...at('method') };

    @ImmutableModule('a', at('module'))
    class Decorated {
      @Method(methodOptions)
      run(args: unknown) {
        return body(args);
      }
    }
    const providers = form === 'decorator' ? [Decorated] : [];
    const { core } = await bootCore({ options: at('forRoot'), providers });
    for (const [name, value] of Object.entries(at('setter'))) (core as any)[name](value);
    if (form === 'plain')
      core.module('aModule', {}, at('module')).method('run', body, methodOptions);
    return core.method('aModule.run') as (args?: unknown) => Promise<any>;
  }

  it('strictArgs', async () => {
    const strict = await define({}, (args) => args);
    await expect(strict({})).rejects.toThrow('aModule.run needs a session');
    await expect(strict([1])).rejects.toThrow('one object of named arguments');
    const lax = await define({ strictArgs: false }, (args) => args);
    for (const args of [undefined, 'text', { session: 1 }]) {
      expect(await lax(args)).toEqual({
        session: expect.objectContaining({ roles: ['all', 'anonymous'] }),
      });
    }
  });

  it.each([false, true])('freeze, with cache: %s', async (cache) => {
    const body = (args: any) => ({
      frozen: Object.isFrozen(args) && Object.isFrozen(args.list),
      list: args.list,
    });
    const list = [1];
    expect((await (await define({}, body))({ list, session })).frozen).toBe(false);
    const result = await (await define({ freeze: true }, body, { cache }))({ list, session });
    expect([result.frozen, Object.isFrozen(result.list), Object.isFrozen(list)]).toEqual([
      true,
      false,
      false,
    ]);
  });

  it('resolve', async () => {
    const body = ({ list }: any) => ({ seen: typeof list[0], late: Promise.resolve(2) });
    const args = { list: [Promise.resolve(1)], session };
    expect(await (await define({}, body))(args)).toEqual({
      seen: 'object',
      late: expect.any(Promise),
    });
    expect(await (await define({ resolve: true }, body))(args)).toEqual({
      seen: 'number',
      late: 2,
    });
  });

  it.each([
    ['validateArgs', { args: needsNumber }],
    ['validateReturn', { return: needsNumber }],
  ])('%s', async (option, schema) => {
    await expect((await define({}, () => ({}), { schema }))({ session })).rejects.toThrow(
      'n is required',
    );
    expect(await (await define({ [option]: false }, () => ({}), { schema }))({ session })).toEqual(
      {},
    );
  });

  it('ajv', async () => {
    const run = await define({ ajv: new Ajv({ strictTypes: false }) }, ({ n }) => n, {
      schema: { args: needsNumber },
    });
    await expect(run({ n: '1', session })).rejects.toThrow('n must be number');
  });

  it('automock', async () => {
    const automock: ModuleOptions['automock'] =
      ({ signature }, original) =>
      (args) => [signature, original(args)];
    expect(await (await define({ automock }, () => 1))({ session })).toEqual(['aModule.run', 1]);
    expect(await (await define({ automock: () => undefined }, () => 1))({ session })).toBe(1);
  });

  it('logClient', async () => {
    const logClient = new MemoryLog();
    await (
      await define({ logClient }, () => 1)
    )({ session });
    expect(logClient.entries.map(({ type }) => type)).toEqual(['moduleCall', 'moduleCallResolve']);
  });

  it('cacheClient', async () => {
    const cacheClient = new MemoryCacheClient();
    const run = await define({ cacheClient }, () => ({}), { cache: { keyMethod: () => 'k' } });
    await run({ session });
    expect(cacheClient.get('k')).toEqual(expect.any(String));
  });
});

describe('options', () => {
  it('lets the most specific level win', async () => {
    const { core } = await bootCore({ options: { freeze: true } });
    const module = core.module(
      'aModule',
      { inherits: (args) => Object.isFrozen(args) },
      { freeze: false },
    );
    const own = module.method('own', (args) => Object.isFrozen(args), { freeze: true });
    expect([await module.inherits({ session }), await own({ session })]).toEqual([false, true]);
  });

  it('leaves a defined module alone when a global changes', async () => {
    const { core } = await bootCore();
    const module = core.module('aModule', {});
    core.freeze(true);
    expect(await module.method('late', (args) => Object.isFrozen(args))({ session })).toBe(false);
  });

  it('immutableAI decides whether `this` is the facade', async () => {
    const { core, ai } = await bootCore();
    function hasFacade(this: unknown) {
      return this === ai;
    }
    const on = core.module('aModule', { hasFacade });
    const calls = [
      on.hasFacade,
      on.method('off', hasFacade, { immutableAI: false }),
      core.module('bModule', { hasFacade }, { immutableAI: false }).hasFacade,
      core.immutableAI(false).module('cModule', { hasFacade }).hasFacade,
    ];
    expect(await Promise.all(calls.map((call) => call({ session })))).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });

  it('freezeData can be switched off per module and globally', async () => {
    const { core } = await bootCore();
    const modules = [
      core.module('aModule', {}, { freezeData: false }),
      core.freezeData(false).module('bModule', {}),
    ];
    for (const module of modules) module.data = {};
    expect(modules.map(({ data }) => Object.isFrozen(data))).toEqual([false, false]);
  });

  it('allowOverride permits a second definition', async () => {
    const { core, alice } = await bootCore();
    core.module('aModule', { one: () => 1, old: () => 0 }).cache('old');
    expect(() => core.module('aModule', {})).toThrow('Module "aModule" is defined twice');
    expect(() => core.method('aModule.one', () => 2)).toThrow('defined twice');
    expect(() => core.cache('aModule.old')).toThrow('defined twice');
    core.method('aModule.one', () => 2, { allowOverride: true });
    expect(await alice.module.a.one()).toBe(2);
    core.module('aModule', { one: () => 3 }, { allowOverride: true });
    expect([await alice.module.a.one(), core.hasMethod('aModule.old')]).toEqual([3, false]);
    core
      .allowOverride(true)
      .module('aModule', { one: () => 4 })
      .cache('one');
    core.cache('aModule.one', { expire: 9 });
    expect(core.describe()[0].cache).toEqual({ expire: 9 });
  });

  it('refuses misspelt options, wrong kinds and incomplete clients', async () => {
    const { core } = await bootCore();
    expect(() => core.module('a', {}, { frezee: true } as never)).toThrow('Did you mean "freeze"');
    expect(() => core.freeze('yes' as never)).toThrow('must be of type boolean');
    expect(() => core.logClient({ log() {} } as never)).toThrow('needs the methods error');
    expect(() => core.cacheClient({ get() {} } as never)).toThrow('needs the methods set, setex');
    await expect(bootCore({ options: { sesion: 1 } as never })).rejects.toThrow(
      'Did you mean "session"',
    );
  });
});
