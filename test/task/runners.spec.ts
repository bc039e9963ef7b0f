import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { defineModel, ImmutableAppModule, type ImmutableAI } from 'nestjs-immutable';
import {
  ImmutableTaskModule,
  ImmutableTasks,
  ScheduledChanges,
  type TaskSpec,
} from 'nestjs-immutable/task';
import type { TestApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { EXPIRED_CLAIM, Gate, tamper, until, useCluster } from './support.js';

const job = (methods: TaskSpec['methods'], steps: TaskSpec['steps'] = Object.keys(methods!)) => [
  { name: 'job', methods, steps },
];
const create = (app: TestApp, data?: object) => app.ai.system().task.job.new(data);
const service = <T>(app: TestApp, use: (tasks: ImmutableTasks) => T) =>
  app.ai.system().run(() => use(app.nest.get(ImmutableTasks)));

describe.each(DIALECTS)('runners on %s', (dialect) => {
  const start = useCluster(dialect);

  it('leaves the work of a web-only instance to a worker without HTTP', async () => {
    const web = await start({ runner: false, tasks: job({ a: () => ({ by: 'web' }) }) });
    const task = await create(web);
    @Module({
      imports: [
        ImmutableAppModule.forRoot({ database: web.database.url }),
        ImmutableTaskModule.forRootAsync({
          useFactory: async () => ({ tasks: job({ a: () => ({ by: 'worker' }) }) }),
        }),
      ],
    })
    class Worker {}
    const worker = await NestFactory.createApplicationContext(Worker, { logger: false });
    const { data } = await task.wait().finally(() => worker.close());
    expect(data).toEqual({ by: 'worker' });
  });

  it('keeps the steps that an instance was created with', async () => {
    const methods = { old: () => ({ ran: 'old' }), next: () => ({ ran: 'next' }) };
    const task = await create(await start({ runner: false, tasks: job(methods, ['old']) }));
    await start({ tasks: job(methods, ['next']) });
    expect((await task.wait()).data).toEqual({ ran: 'old' });
  });

  it('leaves a task that it does not define to a runner that does', async () => {
    const other = { name: 'other', methods: { a() {} }, steps: ['a'] };
    const web = await start({ runner: false, tasks: [...job({ a() {} }), other] });
    const unknown = await create(web);
    await start({ tasks: [other] });
    await (await web.ai.system().task.other.new()).wait();
    expect(await service(web, (tasks) => tasks.history(unknown.id))).toHaveLength(1);
  });

  it('leaves a scheduled change to a runner that has its model', async () => {
    const setup = { models: [defineModel({ name: 'sign' })] };
    const web = await start({ runner: false, tasks: job({ a() {} }) }, setup);
    const system = web.ai.system();
    const sign = await system.model('sign').create({});
    const { id } = await sign.schedule({ lit: true }, '2001-01-01');
    await start({ concurrency: 1, tasks: job({ a() {} }) });
    await (await create(web)).wait();
    expect((await system.model('immTask').select.required.current.by.id(id)).id).toBe(id);
    await start({}, setup);
    const change = () => system.run(() => web.nest.get(ScheduledChanges).get(id));
    await until(async () => (await change()).status === 'succeeded');
    expect((await sign.current()).data).toEqual({ lit: true });
  });

  it('does not fail a step whose method only a newer deployment has', async () => {
    const newer = job({ a() {}, b: () => ({ by: 'newer' }) });
    const task = await create(await start({ runner: false, tasks: newer }));
    const older = await start({ lease: 0.5, tasks: job({ a() {} }) });
    await until(async () => (await task.current()).step === 1);
    await older.close();
    await start({ tasks: newer });
    expect(await task.wait()).toMatchObject({ status: 'succeeded', data: { by: 'newer' } });
  });

  it('accepts no data that leaves a runner too little room to claim it', async () => {
    const app = await start({ runner: false, tasks: job({ a() {} }) });
    const { id } = await create(app, { text: '' });
    const empty = await app.ai.system().model('immTask').select.required.by.id(id);
    const text = 'x'.repeat(7 * 1024 * 1024 - JSON.stringify(empty.data).length - 10);
    const outcome = await create(app, { text }).then(({ status }) => status, String);
    expect(outcome).toMatch(/exceeds the limit/);
  });

  it('accepts no result that leaves too little room to record a later failure', async () => {
    const methods = { a: () => ({ text: 'x'.repeat(7 * 1024 * 1024 - 2000) }) };
    const task = await create(await start({ tasks: job(methods) }));
    expect((await task.wait()).error?.message).toMatch(/exceeds the limit/);
  });

  it('runs each step once when runners compete', async () => {
    const calls: string[] = [];
    const tasks = job({ a: ({ n }) => calls.push(`a${n}`), b: ({ n }) => calls.push(`b${n}`) });
    const apps = [await start({ tasks }), await start({ tasks }), await start({ tasks })];
    const at = new Date(Date.now() + 300);
    const all = Array.from({ length: 60 }, (_, n) =>
      apps[0].ai.system().task.job.new({ n }, { at }),
    );
    await Promise.all(all.map(async (task) => (await task).wait()));
    expect([calls.length, new Set(calls).size]).toEqual([120, 120]);
  });

  it('runs no more at once than its concurrency, the longest due first', async () => {
    const [gate, started] = [new Gate(), [] as number[]];
    const tasks = job({ a: ({ n }) => (started.push(n), gate.pass()) });
    const web = await start({ runner: false, tasks });
    const all = await Promise.all(
      [4, 1, 3, 2].map((n) => web.ai.system().task.job.new({ n }, { at: `2020-01-0${n}` })),
    );
    await start({ tasks, concurrency: 2 });
    await gate.reached(2);
    expect((await service(web, (tasks) => tasks.list({ status: 'running' }))).length).toBe(2);
    expect(new Set(started)).toEqual(new Set([1, 2]));
    gate.open();
    await Promise.all(all.map((task) => task.wait()));
    expect(started).toHaveLength(4);
  });

  it('starts its own new task without waiting for the next poll', async () => {
    const app = await start({ pollInterval: 3600, tasks: job({ a() {} }) });
    expect((await (await create(app)).wait()).status).toBe('succeeded');
  });

  it('renews the lease of a long step', async () => {
    const gate = new Gate();
    const app = await start({ lease: 0.15, tasks: job({ a: () => gate.pass() }) });
    const task = await create(app);
    const history = () => service(app, (tasks) => tasks.history(task.id));
    await until(async () => (await history()).length > 5);
    const ends = (await history()).slice(0, -1).map(({ nextRunTime }) => nextRunTime!);
    expect(ends[0] > ends.at(-1)!).toBe(true);
    gate.open();
    expect([(await task.wait()).status, gate.arrivals]).toEqual(['succeeded', 1]);
  });

  it('does not let a late runner overwrite its successor', async () => {
    const [gate, keys] = [new Gate(), [] as string[]];
    const methodsOf = (by: string, hold?: Gate) => ({
      async a(this: ImmutableAI) {
        keys.push(this.step.idempotencyKey);
        await hold?.pass();
        return { a: by };
      },
      b: () => ({ b: by }),
    });
    const late = await start({ lease: 3600, tasks: job(methodsOf('late', gate)) });
    const { id } = await create(late);
    await gate.reached();
    const successor = await start({ tasks: job(methodsOf('successor')) });
    await tamper(successor, id, { nextRunTime: EXPIRED_CLAIM.nextRunTime });
    const done = await service(successor, (tasks) => tasks.wait(id));
    gate.open();
    await late.close();
    expect(await service(successor, (tasks) => tasks.get(id))).toEqual(done);
    expect([done.data, keys]).toEqual([{ a: 'successor', b: 'successor' }, [keys[0], keys[0]]]);
  });

  it('starts a child task once, though the step that starts it runs twice', async () => {
    const child = { name: 'child', methods: { a() {} }, steps: ['a'] };
    const app = await start({ tasks: [...job({}, ['task.child.new']), child] });
    const task = await create(app);
    await task.wait();
    const progress = [{ status: 'waiting', reversals: 0 }];
    await tamper(app, task.id, { ...EXPIRED_CLAIM, progress });
    expect((await task.wait()).status).toBe('succeeded');
    expect((await service(app, (tasks) => tasks.list({ taskName: 'child' }))).length).toBe(1);
  });

  it('gives up on a step that keeps killing its runner', async () => {
    const app = await start({ tasks: job({ a: () => ({ ran: true }) }) });
    const task = await app.ai.system().task.job.new({}, { at: '2999-01-01' });
    await tamper(app, task.id, { ...EXPIRED_CLAIM, position: { interruptions: 10 } });
    const { data, error } = await task.wait();
    expect([data, error!.name]).toEqual([{}, 'InterruptedError']);
  });

  it('finishes the running step at shutdown, and hands over the rest', async () => {
    const gate = new Gate();
    const methodsOf = (by: string) => ({
      a: () => gate.pass().then(() => ({ a: by })),
      b: () => ({ b: by }),
    });
    const leaving = await start({ lease: 3600, tasks: job(methodsOf('leaving')) });
    const { id } = await create(leaving);
    await gate.reached();
    const closed = leaving.close();
    const next = await start({ tasks: job(methodsOf('next')) });
    gate.open();
    await closed;
    expect((await service(next, (tasks) => tasks.wait(id))).data).toEqual({
      a: 'leaving',
      b: 'next',
    });
  });

  it('leaves a step that outlasts the shutdown to the next runner', async () => {
    const gate = new Gate();
    const hanging = job({ a: () => gate.pass() });
    const leaving = await start({ lease: 0.3, shutdownTimeout: 0.02, tasks: hanging });
    const { id } = await create(leaving);
    await gate.reached();
    await leaving.close();
    const next = await start({ tasks: job({ a: () => ({ by: 'next' }) }) });
    expect((await service(next, (tasks) => tasks.wait(id))).data).toEqual({ by: 'next' });
  });

  it('polls with one query, which reads an index range and sorts nothing', async () => {
    const app = await start({ tasks: job({ a() {} }) });
    await Promise.all(Array.from({ length: 200 }, async () => (await create(app)).wait()));
    const seen: string[] = [];
    const listening = app.core.logs.subscribe(({ type, record }) => {
      if (type === 'moduleCall') seen.push('poll');
      if (type === 'dbQuery') seen.push(record.sql);
    });
    await until(() => seen.filter((entry) => entry === 'poll').length >= 5);
    listening.unsubscribe();
    const [, sql, ...rest] = seen.slice(seen.indexOf('poll', 2));
    expect(rest.slice(0, 2)).toEqual(['poll', sql]);

    const params = ['2999-01-01 00:00:00.000000', 'job', 'immTask'];
    const explain = dialect === 'sqlite' ? 'EXPLAIN QUERY PLAN' : 'EXPLAIN';
    // A server counts a row's old index entries until it has cleared them away.
    if (dialect === 'postgres') await app.database.sql('VACUUM ANALYZE');
    let plan;
    await until(async () => {
      plan = await app.database.sql(`${explain} ${sql}`, params);
      return plan[0].type !== 'ref';
    });
    const expected = {
      sqlite: [{ detail: expect.stringMatching(/USING INDEX .*nextRunTime<\?/) }],
      mariadb: [{ type: 'range', Extra: expect.not.stringContaining('filesort') }],
      postgres: expect.arrayContaining([
        { 'QUERY PLAN': expect.stringMatching(/Index Cond: .*"nextRunTime" </) },
      ]),
    }[dialect];
    expect(plan).toMatchObject(expected);
  });
});
