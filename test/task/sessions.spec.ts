import { defineModel, type ImmutableAI } from 'nestjs-immutable';
import { Runtime } from 'nestjs-immutable/core';
import { ImmutableTasks } from 'nestjs-immutable/task';
import { DIALECTS } from '../support/databases.js';
import { useCluster } from './support.js';

const Safe = defineModel({ name: 'safe', accessControlRules: ['0'] });
const tasks = [
  { name: 'who', steps: ['who'], methods: { who: ({ session }) => ({ seen: session }) } },
  {
    name: 'safe',
    steps: ['claim', 'store'],
    methods: {
      claim: () => ({ system: true, creator: { system: true } }),
      async store(this: ImmutableAI) {
        await this.model(Safe).create({});
      },
    },
  },
];

describe.each(DIALECTS)('the sessions of tasks on %s', (dialect) => {
  const start = useCluster(dialect);

  it("runs as the creator, without the session's secrets", async () => {
    const app = await start({ tasks });
    const ann = app.ai.as({
      accountId: 'ann',
      roles: ['potter'],
      tenantId: 4,
      accessToken: 'hush',
      profile: { city: 'Delft', password: 'hush' },
    });
    const { id, data } = await (await ann.task.who.new()).wait();
    const { accessToken, ...kept } = ann.session;
    expect(data.seen).toEqual({ ...kept, profile: { city: 'Delft' } });
    const stored = await app.ai.system().model('immTask').select.required.by.id(id);
    expect(JSON.stringify(stored)).not.toContain('hush');
  });

  it('stores a BigInt of the session as text', async () => {
    const { ai } = await start({ tasks });
    const task = await ai.as({ accountId: 'ann', tenantId: 2n ** 60n }).task.who.new();
    expect((await task.wait()).data.seen.tenantId).toBe('1152921504606846976');
  });

  it('runs as the system only if the system created it', async () => {
    const { ai } = await start({ tasks }, { models: [Safe] });
    const outcome = async (as: ImmutableAI) => (await (await as.task.safe.new()).wait()).status;
    expect(await outcome(ai.system())).toBe('succeeded');
    expect(await outcome(ai.as({ ...ai.system().session, system: true }))).toBe('failed');
  });

  it("uses today's roles, and stops when the account is gone", async () => {
    const app = await start({ tasks });
    const roles: Record<string, string[]> = { ann: ['glazer'] };
    app.nest.get(Runtime).refreshSession = async ({ name }: any) =>
      roles[name] && { roles: roles[name] };
    const run = async (name: string) =>
      (await app.ai.as({ accountId: name, name, roles: ['potter'] }).task.who.new()).wait();
    const ann = await run('ann');
    expect(ann.data.seen).toMatchObject({
      accountId: ann.accountId,
      roles: ['all', 'authenticated', 'glazer'],
    });
    expect(await run('bob')).toMatchObject({ status: 'failed', error: { name: 'AccountError' } });
  });

  it('prefers its own lookup, and does not blame a step when that breaks', async () => {
    let broken = 1;
    const refreshSession = () => (broken-- > 0 ? Promise.reject(new Error()) : { roles: ['own'] });
    const app = await start({ tasks, refreshSession, lease: 0.2 });
    app.nest.get(Runtime).refreshSession = async () => undefined;
    const { data } = await (await app.ai.as({ accountId: 'ann' }).task.who.new()).wait();
    expect(data.seen.roles).toContain('own');
  });

  it('shows an instance to its creator and to those whom a rule allows', async () => {
    const accessRules = [
      ['support', 'model:immTask:list:any:1'],
      ['support', 'model:immTask:read:any:1'],
      ['admin', 'model:immTask:1'],
      ['all', 'module:whoTask:new:0'],
      ['authenticated', 'module:whoTask:new:1'],
    ];
    const app = await start({ tasks, runner: false }, { options: { accessRules } as any });
    const service = app.nest.get(ImmutableTasks);
    const [ann, bob, support, admin] = ['ann', 'bob', 'support', 'admin'].map((name) =>
      app.ai.as({ accountId: name, roles: [name] }),
    );
    const anonymous = app.ai.as({});
    const [first, second] = [await ann.task.who.new(), await bob.task.who.new()];
    const ids = async (as: ImmutableAI, query = {}) =>
      (await as.run(() => service.list(query))).records.map(({ id }) => id);

    expect([await ids(ann), await ids(support)]).toEqual([[first.id], [second.id, first.id]]);
    expect((await support.run(() => service.get(first.id))).id).toBe(first.id);
    const refused = [
      bob.run(() => service.get(first.id)),
      bob.run(() => service.history(first.id)),
      bob.run(() => service.wait(first.id)),
      bob.run(() => service.retry(first.id)),
      support.run(() => service.cancel(first.id)),
      ann.model('immTask').select.by.id(first.id),
      ids(anonymous),
      anonymous.task.who.new(),
    ];
    const statuses = await Promise.all(refused.map((call) => call.catch(({ status }) => status)));
    expect(statuses).toEqual([403, 403, 403, 403, 403, 403, 401, 401]);

    const { next } = await admin.run(() => service.list({ limit: 1 }));
    expect((await admin.run(() => service.cancel(first.id))).status).toBe('cancelled');
    expect(await ids(admin, { limit: 1, cursor: next })).toEqual([first.id]);
    expect(await ids(admin, { status: 'pending', taskName: 'who' })).toEqual([second.id]);
  });
});
