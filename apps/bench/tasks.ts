// node dist/apps/bench/tasks.js [--tasks 2000] [--finished 100000] [--polls 500]
// Runs on MariaDB when MYSQL_URL is set, and else on SQLite.
import 'reflect-metadata';
import { Module, type INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ImmutableAI, ImmutableAppModule, ImmutableCore } from 'nestjs-immutable';
import { ImmutableTaskModule, type TaskModuleOptions } from 'nestjs-immutable/task';
import { parseArgs } from 'node:util';
import { afterSuite, cleanUp } from './clean-up.js';
import { createDatabase, describeEngine } from './databases.js';
import { printHeading, printTable, progress, times, whole } from './report.js';

const ENGINE = process.env.MYSQL_URL ? 'mariadb' : 'sqlite';
const STEPS = ['first', 'second', 'third'];
const CONCURRENCIES = [10, 50];
const BATCH = 500;

const { values: flags } = parseArgs({
  options: {
    tasks: { type: 'string', default: '2000' },
    finished: { type: 'string', default: '100000' },
    polls: { type: 'string', default: '500' },
  },
});

function count(flag: keyof typeof flags): number {
  if (/^[1-9]\d*$/.test(flags[flag])) return Number(flags[flag]);
  throw new Error(`--${flag} takes a whole number above 0.`);
}

@Module({})
class BenchModule {}

async function start(
  database: string,
  options: TaskModuleOptions,
  onStep?: () => void,
): Promise<INestApplicationContext> {
  const step = (name: string) => (): object => (onStep?.(), { [name]: true });
  const methods = Object.fromEntries(STEPS.map((name) => [name, step(name)]));
  const imports = [
    ImmutableAppModule.forRoot({ database }),
    ImmutableTaskModule.forRoot({ tasks: [{ name: 'job', methods, steps: STEPS }], ...options }),
  ];
  return NestFactory.createApplicationContext(
    { module: BenchModule, imports },
    { logger: ['error'], abortOnError: false },
  );
}

async function inBatches(total: number, work: () => Promise<unknown>): Promise<void> {
  for (let left = total; left > 0; left -= BATCH) {
    await Promise.all(Array.from({ length: Math.min(left, BATCH) }, work));
  }
}

/** From the first step of a full queue until the last result is committed. */
async function stepsPerSecond(concurrency: number, tasks: number): Promise<number> {
  const database = await createDatabase(ENGINE);
  const web = await start(database, { runner: false });
  const ai = web.get(ImmutableAI).as({ accountId: 'bench' });
  await inBatches(tasks, () => ai.task.job.new()).finally(() => web.close());

  let [steps, began] = [0, 0];
  let onLastStep: () => void;
  const lastStep = new Promise<void>((resolve) => (onLastStep = resolve));
  const worker = await start(database, { concurrency }, () => {
    began ||= performance.now();
    if (++steps === tasks * STEPS.length) onLastStep();
  });
  await lastStep;
  await worker.close();
  return steps / ((performance.now() - began) / 1000);
}

/** An idle runner. Its finished tasks are copies of one that really ran. */
async function idleRunner(
  finished: number,
  pollInterval: number,
): Promise<INestApplicationContext> {
  const database = await createDatabase(ENGINE);
  if (finished > 0) {
    const filler = await start(database, {});
    const ai = filler.get(ImmutableAI).system();
    const { id } = await (await ai.task.job.new()).wait();
    const { data } = await ai.model('immTask').select.required.current.by.id(id);
    await inBatches(finished - 1, () => ai.model('immTask').create(data));
    await filler.close();
  }
  const app = await start(database, { pollInterval });
  afterSuite(() => app.close());
  return app;
}

/** The median time of the runner's own polls, as its log reports their statements. */
function pollMilliseconds(app: INestApplicationContext, polls: number): Promise<number> {
  const durations: number[] = [];
  return new Promise((resolve) => {
    const listening = app.get(ImmutableCore).logs.subscribe(({ type, record }) => {
      if (type !== 'dbQueryResolve' || durations.push(record.duration as number) < polls) return;
      listening.unsubscribe();
      resolve(durations.sort((a, b) => a - b)[polls >> 1]);
    });
  });
}

try {
  const [tasks, finished, polls] = [count('tasks'), count('finished'), count('polls')];
  printHeading('Tasks', `One runner process on ${await describeEngine(ENGINE)}`);
  await stepsPerSecond(CONCURRENCIES[0], Math.ceil(tasks / 4));
  const rates: string[][] = [];
  for (const concurrency of CONCURRENCIES) {
    rates.push([whole(tasks), whole(concurrency), whole(await stepsPerSecond(concurrency, tasks))]);
  }
  printTable(['Three-step tasks', 'Concurrency', 'Steps/s'], rates);

  progress(`Saving ${whole(finished)} finished tasks`);
  // Unequal intervals, or the two would fall into step and one would always wait for the other.
  const full = await idleRunner(finished, 0.019);
  const runners = [await idleRunner(0, 0.017), full];
  // Both poll over the same stretch of time, so a busy machine slows them alike.
  const [none, many] = await Promise.all(runners.map((app) => pollMilliseconds(app, polls)));
  printTable(
    ['Poll, none finished (ms)', `Poll, ${whole(finished)} finished (ms)`, 'Ratio'],
    [[none.toFixed(3), many.toFixed(3), times(many / none)]],
  );
} finally {
  await cleanUp();
}
