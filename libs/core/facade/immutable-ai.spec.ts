import { bootCore, nextTurn } from '../../../test/support/core-app.js';
import { isSystem, type Session } from '../index.js';

async function boot() {
  const booted = await bootCore();
  booted.core.module('whoModule', {
    name: ({ session }) => session.name,
    session: ({ session }) => session,
    async later() {
      await nextTurn();
      return this.module.who.name({ session: { name: 'forged' } });
    },
    asBob: () => booted.bob.module.who.later(),
  });
  return booted;
}

describe('the facade', () => {
  it('carries each session through nested calls, whatever their args say', async () => {
    const { alice, bob } = await boot();
    expect(await Promise.all([alice.module.who.later(), bob.module.who.later()])).toEqual([
      'alice',
      'bob',
    ]);
  });

  it('takes args.session only outside any call, and switches with as()', async () => {
    const { ai, alice } = await boot();
    expect(await ai.module.who.name({ session: { name: 'carol' } })).toBe('carol');
    expect(await alice.module.who.name({ session: { name: 'carol' } })).toBe('alice');
    expect(await alice.module.who.asBob()).toBe('bob');
    expect(alice.run(() => ai.session)).toBe(alice.session);
  });

  it('has a system session that no copy can imitate', async () => {
    const { ai } = await boot();
    const system: Session = await ai.system().module.who.session();
    expect([isSystem(system), isSystem(ai.as({ ...system }).session)]).toEqual([true, false]);
  });

  it('says how to supply a missing session', async () => {
    const { ai } = await boot();
    expect(() => ai.session).toThrow('Use ai.as(session) or ai.system()');
    await expect(ai.module.who.name()).rejects.toThrow('Use ai.as(session) or ai.system()');
  });

  it('keeps no state between uses of a stored namespace, module or method', async () => {
    const { alice, bob } = await boot();
    const { who } = alice.module;
    const { name } = bob.module.who;
    expect([await who.name(), await name(), await who.later(), await name()]).toEqual([
      'alice',
      'bob',
      'alice',
      'bob',
    ]);
  });

  it('rejects an unknown method with a suggestion, and is no thenable', async () => {
    const { alice } = await boot();
    await expect(alice.module.who.nmae()).rejects.toThrow('Did you mean "whoModule.name"');
    expect(await Promise.resolve(alice.module.who)).toBe(alice.module.who);
    expect(() => alice.module(Date)).toThrow('Date is not a registry module');
  });

  it('maps each namespace to its postfix', async () => {
    const { core, alice } = await boot();
    core.localNamespace('job', 'Job');
    for (const [alias, postfix] of Object.entries({
      controller: 'Controller',
      service: 'Service',
      job: 'Job',
    })) {
      core.module(`mail${postfix}`, { kind: () => postfix });
      expect(await (alice as any)[alias].mail.kind()).toBe(postfix);
    }
  });

  it.each([
    ['', 'X'],
    ['x', ''],
    [1, 'X'],
    ['module', 'X'],
    ['session', 'X'],
    ['then', 'X'],
  ])('refuses the namespace %j with postfix %j', async (alias, postfix) => {
    const { core } = await boot();
    expect(() => core.localNamespace(alias as string, postfix)).toThrow(/namespace/i);
  });

  it("reads and writes the running module's data, and any other's by name", async () => {
    const { core, ai, alice } = await boot();
    core.module('tallyModule', {
      async add() {
        await this.module.who.name();
        this.data = { n: this.data.n + 1 };
      },
    });
    ai.module.tally.data = { n: 1 };
    await alice.module.tally.add();
    expect(ai.module.tally.data).toEqual({ n: 2 });
    expect(() => ai.data).toThrow('inside a method');
  });
});
