import { ImmutableTask, ImmutableTaskModule, Step } from 'nestjs-immutable/task';
import { startTestApp } from '../support/app.js';
import { withTasks } from './support.js';

const boot = async (setup) => (await startTestApp('sqlite', setup)).close();

describe('a wrong definition stops the boot', () => {
  it.each<[object, string]>([
    [{ name: undefined }, 'A task needs a name'],
    [{ name: 'immScheduledChange' }, 'kept for the framework'],
    [{ steps: [] }, 'jobTask needs at least one step'],
    [{ steps: [{}] }, 'steps[0] of jobTask needs a method'],
    [{ steps: [null] }, 'of steps[0] of jobTask must be of type'],
    [{ steps: ['mould', 'mold'] }, 'Did you mean "jobTask.mould"?'],
    [
      { steps: [{ method: 'mould', reverse: 'module.no.such' }] },
      '"noModule.such", which does not',
    ],
    [{ steps: [{ method: 'mould', revers: 'mould' }] }, 'Did you mean "reverse"?'],
    [
      { steps: [{ method: 'mould', check: { method: 'mould', check: 'mould' } }] },
      'no option "check"',
    ],
    [{ steps: [{ method: 'mould', input: { a: 'allow' } }] }, 'maps to "allow"'],
    [{ steps: [{ method: 'mould', output: { a: 1 } }] }, 'must map the path "a"'],
    [{ steps: [{ method: 'mould', async: true, reverse: 'mould' }] }, 'is async'],
    [{ retry: { limit: 1.5 } }, 'a whole "limit"'],
    [{ retry: { tries: 2 } }, 'no option "tries"'],
    [{ timeout: 0 }, 'must be above 0'],
    [{ methods: { mould() {}, new() {} } }, '"jobTask.new" is defined twice'],
  ])('%j', async (change, message) => {
    const task = { name: 'job', methods: { mould() {} }, steps: ['mould'], ...change };
    await expect(boot(withTasks({ tasks: [task] }))).rejects.toThrow(message);
  });

  it.each<[object, string]>([
    [{ concurrency: 0 }, 'set "runner" to false'],
    [{ lease: 0 }, 'must be above 0'],
    [{ pollIntervall: 1 }, 'Did you mean "pollInterval"?'],
  ])('the options %j', async (options, message) => {
    await expect(boot(withTasks(options))).rejects.toThrow(message);
  });

  it('a task class without the module', async () => {
    @ImmutableTask()
    class Lonely {
      @Step() only() {}
    }
    await expect(boot({ providers: [Lonely] })).rejects.toThrow('Import ImmutableTaskModule');
  });

  it('two lists of steps', () => {
    class Both {
      @Step() one() {}
    }
    expect(() => ImmutableTask('both', { steps: ['one'] })(Both)).toThrow('Keep one');
  });
});

it('runs the steps of a base class first, and finds undecorated reversals', async () => {
  const calls: string[] = [];
  class Base {
    @Step({ reverse: 'unload' }) load() {
      calls.push('load');
    }
    unload() {
      calls.push('unload');
    }
  }
  @ImmutableTask()
  class Firing extends Base {
    @Step() heat() {
      throw new Error('No gas');
    }
  }
  const app = await startTestApp('sqlite', withTasks({}, { providers: [Firing] }));
  await (await app.ai.system().task.firing.new()).wait().finally(() => app.close());
  expect(calls).toEqual(['load', 'unload']);
});

it.each<[string | false, number[]]>([
  ['later', [404, 200]],
  [false, [404, 404]],
])('serves scheduled changes at the path %s', async (path, expected) => {
  const app = await startTestApp('sqlite', { imports: [ImmutableTaskModule.forRoot({ path })] });
  const asking = ['scheduled-change', 'later'].map((at) => app.call(`GET /${at}`, { as: 'ann' }));
  const answers = await Promise.all(asking).finally(() => app.close());
  expect(answers.map(({ status }) => status)).toEqual(expected);
});
