// What the manuals of immutable-core and immutable-ai describe, in the plain forms that they use.
import { Ajv } from 'ajv';
import { bootCore, MemoryLog } from '../support/core-app.js';

const session = {};

async function boot() {
  const { core, ai } = await bootCore();
  return { core: core as any, ai: ai as any };
}

describe('immutable-core', () => {
  it('defines, finds and calls modules and methods', async () => {
    const { core } = await boot();
    const till = core.module('tillModule', { open: () => 'open' });
    const count = core.method('tillModule.count', ({ coins }) => coins * 2);
    till.method('close', () => 'closed');
    expect([
      await till.open({ session }),
      await count({ coins: 2, session }),
      await core.module('tillModule').close({ session }),
      [core.hasModule('tillModule'), core.hasModule('safeModule')],
      [core.hasMethod('tillModule.count'), core.hasMethod('tillModule.rob')],
    ]).toEqual(['open', 4, 'closed', [true, false], [true, false]]);
  });

  it.each(['global', 'module', 'method'])('takes an option at the %s level', async (level) => {
    const { core } = await boot();
    const logClient = new MemoryLog();
    const options = {
      immutableAI: false,
      strictArgs: false,
      resolve: true,
      freeze: true,
      logClient,
    };
    if (level === 'global') Object.entries(options).forEach(([name, value]) => core[name](value));
    const till = core.module('tillModule', {}, level === 'module' ? options : {});
    const look = function (this: unknown, args) {
      return { self: this, frozen: Object.isFrozen(args), coins: Promise.resolve(args.coins) };
    };
    till.method('look', look, level === 'method' ? options : {});
    expect(await till.look({ coins: Promise.resolve(3) })).toEqual({ frozen: true, coins: 3 });
    expect(logClient.of('moduleCall')).toHaveLength(1);
  });

  it('logs a function under the session that it is called on', async () => {
    const { core } = await boot();
    const log = new MemoryLog();
    core.logClient(log);
    const add = core.function('add', (a, b) => a + b);
    expect(add.apply({ requestId: 'r1' }, [1, 2])).toBe(3);
    expect(log.of('functionCall')).toMatchObject([
      { requestId: 'r1', args: [1, 2], functionId: expect.stringMatching(/^[\da-f]{32}$/) },
    ]);
  });

  it('caches by a rule on the core or on the module', async () => {
    const { core } = await boot();
    let runs = 0;
    const run = () => ({ run: ++runs });
    const rates = core.module('ratesModule', { all: run, some: run, keyed: run });
    core.cache('ratesModule.all');
    rates.cache('some', { keyParams: ['from'], expire: 60 });
    core.cache('ratesModule.keyed', { keyMethod: (_args, meta) => meta.signature });
    for (const [name, other] of [
      ['all', {}],
      ['some', { to: 1 }],
      ['keyed', { from: 1 }],
    ] as const) {
      const { run: first } = await rates[name]({ session });
      await core.settled();
      expect(await rates[name]({ ...other, session })).toEqual({
        run: first,
        _cached: expect.any(String),
      });
    }
  });

  it('applies schemas that name no type, unless told not to', async () => {
    const { core } = await boot();
    const schema = { properties: { rush: { type: 'boolean', default: true } }, required: ['rush'] };
    const till = core.module('tillModule', {});
    till.method('take', ({ rush }) => rush, { schema: { args: schema } });
    till.method('give', () => ({}), { schema: { return: schema } });
    till.method('raw', ({ rush }) => rush, { schema: { args: schema }, validateArgs: false });
    till.method('bare', () => ({}), { schema: { return: schema }, validateReturn: false });
    till.method('own', () => 1, { schema: { args: schema }, ajv: new Ajv({ strict: false }) });
    const answers = ['take', 'give', 'raw', 'bare'].map((name) => till[name]({ session }));
    expect(await Promise.all(answers)).toEqual([true, { rush: true }, undefined, {}]);
    await expect(till.own({ session })).rejects.toThrow('rush');
  });

  it('has one value behind data, meta.data and the facade', async () => {
    const { core, ai } = await boot();
    const till = core.module('tillModule', {});
    const { meta } = till;
    const writers = [
      (data) => (till.meta.data = data),
      (data) => (meta.data = data),
      (data) => (till.data = data),
      (data) => core.setData('tillModule', data),
      (data) => (ai.module.till.data = data),
      (data) => (ai.module.till.meta.data = data),
    ];
    for (const [float, write] of writers.entries()) {
      write({ float });
      const read = [till.data, meta.data, core.getData('tillModule'), ai.module.till.meta.data];
      expect(read).toEqual(Array.from(read, () => ({ float })));
      expect([Object.isFrozen(meta.data), meta.dataId.length]).toEqual([true, 32]);
    }
  });

  it('binds one registered method to another in each of the six ways', async () => {
    const { core } = await boot();
    const seen: string[] = [];
    const till = core.module('tillModule', { sell: ({ tax }) => ({ tax }) });
    const hooks = core.module('hooksModule', {
      before: () => ({ tax: 2 }),
      with: ({ tax }) => ({ alongside: tax }),
      after: ({ res, origRes }) => ({ same: res === origRes }),
    });
    for (const type of ['before', 'with', 'after']) {
      core[type]('tillModule.sell', hooks[type]);
      const failing = hooks.method(`${type}Later`, () => void seen.push(type));
      core[`${type}Detach`]('tillModule.sell', failing);
    }
    expect(await till.sell({ session })).toEqual({ tax: 2, alongside: 2, same: true });
    await core.settled();
    expect(seen).toEqual(['before', 'with', 'after']);
  });

  it('overrides only when allowed, and starts over on reset', async () => {
    const { core } = await boot();
    core.module('tillModule', {});
    expect(() => core.module('tillModule', {})).toThrow('defined twice');
    core.allowOverride(true).module('tillModule', { open: () => 1 });
    core.reset();
    expect(core.hasModule('tillModule')).toBe(false);
  });

  it('refuses module.bind by name', async () => {
    const { core } = await boot();
    await expect(core.module('tillModule', {}).bind('before')).rejects.toThrow(
      '"tillModule.bind" does not exist',
    );
  });
});

describe('immutable-ai', () => {
  it('reaches every namespace, the session and the data through this', async () => {
    const { core } = await boot();
    core.localNamespace('report', 'Report');
    for (const name of ['tillModule', 'tillController', 'tillReport'])
      core.module(name, { who: (args) => `${name} ${args.session.name}` });
    const shop = core.module('shopModule', {
      async tour(this: any) {
        this.data = { open: true };
        const stored = this.module.till;
        const callers = [stored, stored, this.controller.till, this.report.till];
        return [
          this.session.name,
          this.data.open,
          ...(await Promise.all(callers.map((till) => till.who()))),
        ];
      },
    });
    expect(await shop.tour({ session: { name: 'a' } })).toEqual([
      'a',
      true,
      'tillModule a',
      'tillModule a',
      'tillController a',
      'tillReport a',
    ]);
  });
});
