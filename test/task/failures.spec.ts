import type { ImmutableAI } from 'nestjs-immutable';
import { ImmutableTasks, type TaskSpec } from 'nestjs-immutable/task';
import { DIALECTS } from '../support/databases.js';
import { AT_ONCE, EXPIRED_CLAIM, Gate, tamper, until, useCluster } from './support.js';

type Body = (this: ImmutableAI, args: any) => unknown;

const fail = () => Promise.reject(new RangeError('Out of clay'));

function failing(times: number): Body {
  return () => (times-- > 0 ? fail() : undefined);
}

describe.each(DIALECTS)('failing and cancelled tasks on %s', (dialect) => {
  const start = useCluster(dialect);

  /** Every method notes its call. One that is not in `bodies` does nothing else. */
  async function begin(spec: Omit<TaskSpec, 'name'>, bodies: Record<string, Body> = {}) {
    const calls: string[] = [];
    const keys: Record<string, string[]> = {};
    const names = ['a', 'b', 'c', 'undoA', 'undoB', 'undoC', 'did', 'report'];
    const noting = (name: string): Body =>
      function (args) {
        calls.push(name);
        (keys[name] ??= []).push(this.step.idempotencyKey);
        return bodies[name]?.call(this, args);
      };
    const methods = Object.fromEntries(names.map((name) => [name, noting(name)]));
    const app = await start({ tasks: [{ name: 'job', methods, ...spec }] });
    const task = await app.ai.as({ accountId: 'ann' }).task.job.new({ size: 2 });
    return { app, task, calls, keys };
  }
  const A = { method: 'a', reverse: 'undoA' };
  const B = { method: 'b', reverse: 'undoB' };
  const C = { method: 'c', reverse: 'undoC' };

  it('reports the error, then reverses the completed steps backwards', async () => {
    const seen: unknown[] = [];
    const note: Body = ({ session: _, ...args }) => (seen.push(args), { kept: 1, dropped: 1 });
    const steps = [
      { method: 'a', reverse: { method: 'undoA', input: {}, output: { kept: 'undone' } } },
      B,
      { ...C, input: { size: 'n' }, error: 'report' },
    ];
    const { task, calls } = await begin({ steps }, { c: fail, report: note, undoA: note });
    const done = await task.wait();
    expect(calls).toEqual(['a', 'b', 'c', 'report', 'undoB', 'undoA']);
    const error = { name: 'RangeError', message: 'Out of clay' };
    expect(seen).toEqual([{ n: 2, error }, {}]);
    expect(done).toMatchObject({ status: 'failed', error: { ...error, method: 'jobTask.c' } });
    expect(done.data).toEqual({ size: 2, undone: 1 });
    expect(done.steps.map(({ status }) => status)).toEqual(['reversed', 'reversed', 'failed']);
  });

  it('retries up to the limit with one key, and reports once', async () => {
    const attempts: number[] = [];
    function b(this: ImmutableAI) {
      attempts.push(this.step.attempt);
      return fail();
    }
    const steps = ['a', { method: 'b', retry: AT_ONCE, error: 'report' }];
    const { task, calls, keys } = await begin({ steps }, { b });
    expect((await task.wait()).status).toBe('failed');
    expect([calls, attempts]).toEqual([
      ['a', 'b', 'b', 'b', 'report'],
      [1, 2, 3],
    ]);
    expect([new Set(keys.b).size, new Set(Object.values(keys).flat()).size]).toEqual([1, 3]);
  });

  it('backs off by the factor, up to the longest delay', async () => {
    const retry = { limit: 9, delay: 1000, factor: 3, maxDelay: 5000 };
    const { app, task, calls } = await begin({ steps: ['a'], retry }, { a: fail });
    const records = app.ai.system().model('immTask').select.required.current;
    const delays: number[] = [];
    for (let attempt = 1; attempt <= 3; attempt++) {
      await until(
        async () => calls.length === attempt && (await task.current()).status === 'pending',
      );
      const { nextRunTime, updateTime } = await task.current();
      delays.push(Math.round((Date.parse(`${nextRunTime}Z`) - Date.parse(`${updateTime}Z`)) / 1e6));
      await (await records.by.id(task.id)).update({ nextRunTime: new Date() });
    }
    expect(delays).toEqual([1, 3, 5]);
  });

  it('asks the check before each retry, and stops when the step took effect', async () => {
    const answers = [false, { receipt: 'r1', other: 1 }];
    const check = { method: 'did', output: { receipt: 'receipt' } };
    const steps = [{ method: 'a', retry: { limit: 5, delay: 0 }, check }, 'b'];
    const { task, calls, keys } = await begin({ steps }, { a: fail, did: () => answers.shift() });
    expect((await task.wait()).data).toEqual({ size: 2, receipt: 'r1' });
    expect(calls).toEqual(['a', 'did', 'a', 'did', 'b']);
    expect(keys.did).toEqual(keys.a);
  });

  it('fails the step when its check fails', async () => {
    const steps = [{ method: 'a', retry: AT_ONCE, check: 'did', error: 'report' }];
    const { task, calls } = await begin({ steps }, { a: fail, did: fail });
    expect((await task.wait()).error!.method).toBe('jobTask.did');
    expect(calls).toEqual(['a', 'did', 'report']);
  });

  it('retries checks, error methods and reversals', async () => {
    const steps = [
      { method: 'a', reverse: { method: 'undoA', check: 'did' } },
      { method: 'b', retry: false, error: 'report' },
    ];
    const bodies = { b: fail, report: failing(1), undoA: failing(1), did: failing(2) };
    const { task, calls } = await begin({ steps, retry: AT_ONCE }, bodies);
    expect(await task.wait()).toMatchObject({ status: 'failed', reverseError: undefined });
    expect(calls.join(' ')).toBe('a b report report undoA did did did undoA');
  });

  it('goes on past an ignored error, and does not reverse that step', async () => {
    const steps = [{ ...A, error: 'report' }, B, { ...C, ignoreError: false }];
    const bodies = { a: fail, report: fail, c: failing(1) };
    const { task, calls } = await begin({ steps, ignoreError: true }, bodies);
    expect((await task.wait()).error!.method).toBe('jobTask.c');
    await task.retry();
    expect(await task.wait()).toMatchObject({ status: 'succeeded', error: undefined });
    expect(calls.join(' ')).toBe('a report b c undoB b c');
  });

  it('runs the error method, not the step, when an async step cannot be started', async () => {
    const { app, task, calls } = await begin({
      steps: [{ method: 'a', async: true, error: 'report' }],
    });
    await task.wait();
    await until(() => calls.length === 1);
    const later = await app.ai.as({}).task.job.new({}, { at: '2999-01-01' });
    await tamper(app, later.id, { ...EXPIRED_CLAIM, position: { interruptions: 10 } });
    expect((await later.wait()).status).toBe('failed');
    await until(() => calls.length === 2);
    expect(calls).toEqual(['a', 'report']);
  });

  it('does not start an async step in place of its check, once cancelled', async () => {
    const { app } = await begin({ steps: [{ method: 'a', async: true, check: 'did' }] });
    const bob = app.ai.as({ accountId: 'bob' });
    const later = await bob.task.job.new({}, { at: '2999-01-01' });
    await tamper(app, later.id, { ...EXPIRED_CLAIM, cancelling: true });
    expect((await later.wait()).status).toBe('cancelled');
    expect((await bob.run(() => app.nest.get(ImmutableTasks).list())).length).toBe(1);
  });

  it('times a step out, and aborts its signal', async () => {
    let signal!: AbortSignal;
    function a(this: ImmutableAI) {
      signal = this.step.signal;
      return new Promise(() => {});
    }
    const { task } = await begin({ steps: [{ method: 'a', timeout: 0.02 }] }, { a });
    expect([(await task.wait()).error!.name, signal.aborted]).toEqual(['TimeoutError', true]);
  });

  it('survives a thrown value that is no error', async () => {
    const { task } = await begin({ steps: ['a'] }, { a: () => Promise.reject('just text') });
    expect((await task.wait()).error).toMatchObject({ name: 'Error', message: 'just text' });
  });

  it('retries a failed task: reversed steps with new keys, the failed one after its check', async () => {
    const steps = [A, 'b', { method: 'c', check: 'did' }];
    const { task, calls, keys } = await begin({ steps }, { c: failing(1) });
    await task.wait();
    await task.retry();
    expect((await task.wait()).status).toBe('succeeded');
    expect(calls.join(' ')).toBe('a b c undoA a did c');
    expect([new Set(keys.a).size, new Set(keys.c).size]).toEqual([2, 1]);
    await expect(task.retry()).rejects.toMatchObject({ status: 409 });
    await expect(task.cancel()).rejects.toThrow('too late to cancel');
  });

  it('stops at a failed reversal, and resumes there', async () => {
    const { task, calls } = await begin({ steps: [A, B, C] }, { c: fail, undoB: failing(1) });
    expect((await task.wait()).reverseError!.method).toBe('jobTask.undoB');
    expect(calls.join(' ')).toBe('a b c undoB');
    await task.retry();
    expect(await task.wait()).toMatchObject({ status: 'failed', reverseError: undefined });
    expect(calls.join(' ')).toBe('a b c undoB undoB undoA');
  });

  it('cancels a task that has not begun at once', async () => {
    const { app } = await begin({ steps: [A] });
    const later = await app.ai.as({}).task.job.new({}, { at: '2999-01-01' });
    expect(await later.cancel()).toMatchObject({ status: 'cancelled', nextRunTime: undefined });
  });

  it('lets the running step finish when cancelled, and reverses it too', async () => {
    const gate = new Gate();
    const { task, calls } = await begin({ steps: [A, B, C] }, { b: () => gate.pass() });
    await gate.reached();
    expect(await task.cancel()).toMatchObject({ status: 'running', cancelling: true });
    gate.open();
    expect((await task.wait()).status).toBe('cancelled');
    expect(calls).toEqual(['a', 'b', 'undoB', 'undoA']);
  });

  it.each([
    [true, 'a b did undoB undoA'],
    [false, 'a b did undoA'],
  ])('asks the check when cancelled between retries: %s', async (tookEffect, expected) => {
    const steps = [A, { ...B, check: 'did', retry: { delay: 3000 } }, C];
    const { task, calls } = await begin({ steps }, { b: fail, did: () => tookEffect });
    await until(async () => (await task.current()).lastError);
    await task.cancel();
    expect([(await task.wait()).status, calls.join(' ')]).toEqual(['cancelled', expected]);
  });
});
