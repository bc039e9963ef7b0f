import { Injectable, Scope } from '@nestjs/common';
import {
  Before,
  defineModel,
  ImmutableAI,
  ImmutableModule,
  Method,
  ValidationError,
} from 'nestjs-immutable';
import { ImmutableTask, ImmutableTaskModule, ImmutableTasks, Step } from 'nestjs-immutable/task';
import type { TaskSpec } from 'nestjs-immutable/task';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { Gate, until, withTasks } from './support.js';

const Guest = defineModel({ name: 'guest', personal: ['phone'], hidden: ['pin'] });
const Vault = defineModel({ name: 'vault', accessControlRules: ['0'] });

@ImmutableModule()
class Kiln {
  @Method()
  async fire({ session: _, ...args }) {
    return { fired: args, noise: 1 };
  }

  @Before('glazeTask.new')
  addBatch() {
    return { data: { batch: 7 } };
  }
}

@ImmutableTask(undefined, { data: { coats: ['base', 'top'], oven: { heat: 900, shelf: 1 } } })
@Injectable({ scope: Scope.REQUEST })
class GlazeTask {
  constructor(private readonly ai: ImmutableAI) {}

  @Step()
  dip({ coats }) {
    return { dipped: coats.length, oven: { shelf: 2 } };
  }

  @Step({ input: { 'oven.heat': 'degrees' }, output: { fired: 'log.kiln' } })
  bake({ degrees }) {
    return this.ai.module(Kiln).fire({ degrees, taskId: this.ai.step.taskId });
  }
}

@ImmutableTask('listed', { steps: ['count', { method: [Kiln, 'fire'], input: { n: 'n' } }] })
class Listed {
  count() {
    return { n: 3 };
  }
}

describe.each(DIALECTS)('the steps of a task on %s', (dialect) => {
  const side = new Gate();
  const tasks: TaskSpec[] = [
    {
      name: 'named',
      steps: [
        { method: 'module.kiln.fire', input: { a: 'x.y', missing: 'z' }, output: { fired: 'one' } },
        { method: 'kilnModule.fire', input: { 'one.x': 'list[0]' }, output: { fired: 'two' } },
      ],
    },
    { name: 'parent', steps: [{ method: 'task.listed.new', output: { id: 'childId' } }, Listed] },
    { name: 'guest', steps: [{ method: 'model.guest.create', input: { guest: 'data' } }] },
    {
      name: 'vault',
      steps: ['raise', 'model.vault.create'],
      methods: { raise: () => ({ allow: true }) },
    },
    { name: 'odd', steps: ['text', 'big'], methods: { text: () => 'ok', big: () => ({ n: 1n }) } },
    { name: 'huge', steps: ['huge'], methods: { huge: () => ({ text: 'x'.repeat(8e6) }) } },
    {
      name: 'aside',
      steps: [{ method: 'slow', async: true }, 'quick'],
      methods: {
        slow: () => side.pass().then(() => ({ slow: true })),
        quick: () => ({ quick: true }),
      },
    },
  ];
  const app = useApp(
    dialect,
    withTasks(
      {},
      {
        models: [Guest, Vault],
        providers: [Kiln, GlazeTask, Listed],
        imports: [ImmutableTaskModule.forFeature(tasks)],
      },
    ),
  );
  const ann = () => app.ai.as({ accountId: 'ann' });
  const run = async (name: string, data?: object) => (await ann().task[name].new(data)).wait();
  const list = (taskName: string) =>
    ann().run(() => app.nest.get(ImmutableTasks).list({ taskName }));

  it('saves first, then runs decorated steps in order and merges their results', async () => {
    const task = await ann()
      .task(GlazeTask)
      .new({ coats: ['clear'] });
    expect(task).toMatchObject({ status: 'pending', taskName: 'glaze', step: 0 });
    const done = await task.wait();
    expect(done).toMatchObject({ id: task.id, status: 'succeeded', nextRunTime: undefined });
    expect(done.data).toEqual({
      batch: 7,
      coats: ['clear'],
      dipped: 1,
      oven: { heat: 900, shelf: 2 },
      log: { kiln: { degrees: 900, taskId: task.id } },
    });
  });

  it('keeps every change as a revision', async () => {
    const { id } = await run('glaze');
    const history = await ann().run(() => app.nest.get(ImmutableTasks).history(id));
    expect(history.map(({ status, step }) => `${status} ${step}`).reverse()).toEqual([
      'pending 0',
      'running 0',
      'running 1',
      'succeeded 1',
    ]);
    expect(await app.ai.system().model('immTask').verify()).toMatchObject({ valid: true });
  });

  it('calls registry methods by either name, with mapped paths only', async () => {
    expect((await run('named', { a: 0, b: 2 })).data).toEqual({
      a: 0,
      b: 2,
      one: { x: { y: 0 } },
      two: { list: [{ y: 0 }] },
    });
  });

  it('starts other tasks as the same account', async () => {
    const { data } = await run('parent', { from: 'parent' });
    expect(Object.keys(data).sort()).toEqual(['childId', 'from']);
    const child = await ann().run(() => app.nest.get(ImmutableTasks).wait(data.childId));
    expect(child.data).toEqual({ from: 'parent', n: 3, fired: { n: 3 }, noise: 1 });
    expect((await list('listed')).length).toBe(2);
  });

  it('does not wait for an async step', async () => {
    expect(await run('aside')).toMatchObject({ status: 'succeeded', data: { quick: true } });
    await side.reached();
    side.open();
    const finished = async () => (await list('aside')).records.find(({ data }) => data.slow);
    expect(await until(finished)).toMatchObject({ status: 'succeeded', steps: { length: 1 } });
  });

  it('keeps no personal or hidden field of a record that a step returns', async () => {
    const { data } = await run('guest', { guest: { name: 'Bo', phone: '555', pin: '1' } });
    expect(data.data).toEqual({ name: 'Bo' });
  });

  it('lets neither data nor a result lift the rules or change the session', async () => {
    const task = await run('vault', { data: {}, allow: true, session: { roles: ['admin'] } });
    expect(task).toMatchObject({ status: 'failed', error: { name: 'AccessDeniedError' } });
    expect(task.data).toEqual({ data: {} });
  });

  it.each([
    ['odd', /must be JSON/],
    ['huge', /exceeds the limit/],
  ])('fails a step whose result cannot be stored: %s', async (name, reason) => {
    const { status, data, error } = await run(name);
    expect([status, data]).toEqual(['failed', {}]);
    expect(error!.message).toMatch(reason);
  });

  it('starts no earlier than asked', async () => {
    const at = new Date(Date.now() + 300);
    const task = await ann().task.named.new({}, { at });
    await task.wait();
    const history = await ann().run(() => app.nest.get(ImmutableTasks).history(task.id));
    expect(new Date(`${history.at(-2)!.updateTime}Z`) >= at).toBe(true);
  });

  it('exists only if its transaction commits', async () => {
    const ids: string[] = [];
    const create = async () => void ids.push((await app.ai.task.named.new()).id);
    const undone = ann().transaction(async () => {
      await create();
      throw new Error('No after all');
    });
    await expect(undone).rejects.toThrow('No after all');
    await ann().transaction(create);
    const wait = (id: string) => ann().run(() => app.nest.get(ImmutableTasks).wait(id));
    await expect(wait(ids[0])).rejects.toThrow('No such task');
    expect((await wait(ids[1])).status).toBe('succeeded');
  });

  it('refuses to wait inside the transaction that would have to end first', async () => {
    const waiting = ann().transaction(async () => (await app.ai.task.named.new()).wait());
    await expect(waiting).rejects.toThrow('after the transaction');
  });

  it('gives up waiting after a timeout', async () => {
    const task = await ann().task.named.new({}, { at: '2999-01-01' });
    await expect(task.wait({ timeout: 0.02 })).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  it('says what is wrong with a call', async () => {
    const { task } = ann();
    await expect(task.named.new([] as any)).rejects.toThrow('data must be an object');
    await expect(task.named.new({}, { at: 'soon' })).rejects.toThrow(ValidationError);
    await expect(task.named.new({}, { when: 1 } as any)).rejects.toThrow('no option "when"');
    await expect(task.namd.new()).rejects.toThrow('Did you mean "namedTask.new"');
    await expect(app.ai.task.named.new()).rejects.toThrow('needs a session');
    expect(() => app.ai.step.idempotencyKey).toThrow('only while a task runs');
  });
});
