import { ImmutableTaskModule, type TaskModuleOptions } from 'nestjs-immutable/task';
import { setTimeout as sleep } from 'node:timers/promises';
import { startTestApp, type AppSetup, type TestApp } from '../support/app.js';
import { createDatabase, type Dialect, type TestDatabase } from '../support/databases.js';

/** Retries without a pause. */
export const AT_ONCE = { limit: 2, delay: 0 };

export function withTasks(options: TaskModuleOptions, setup: AppSetup = {}): AppSetup {
  return {
    // Failed tasks are logged, and these tests fail many on purpose.
    configure: (app) => app.useLogger(false),
    ...setup,
    imports: [
      ImmutableTaskModule.forRoot({ pollInterval: 0.05, ...options }),
      ...(setup.imports ?? []),
    ],
  };
}

/** Polls for a truthy value. The test's own time limit ends a wait in vain. */
export async function until<T>(probe: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 55_000; Date.now() < deadline; await sleep(15)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`Never true: ${String(probe)}`);
}

/** Holds a step until the test lets it go. */
export class Gate {
  arrivals = 0;
  open!: () => void;
  private readonly opened = new Promise<void>((resolve) => (this.open = resolve));

  pass(): Promise<void> {
    this.arrivals++;
    return this.opened;
  }

  reached(count = 1): Promise<unknown> {
    return until(() => this.arrivals >= count);
  }
}

/** Gives each test a database, and starts any number of applications on it. */
export function useCluster(dialect: Dialect) {
  let database: TestDatabase;
  const apps = new Set<TestApp>();
  beforeEach(async () => void (database = await createDatabase(dialect)));
  afterEach(async () => {
    for (const app of apps) await app.close();
    await database.drop();
  });
  return async (options: TaskModuleOptions, setup?: AppSetup): Promise<TestApp> => {
    const started = await startTestApp(database, withTasks(options, setup));
    const app = { ...started, close: () => (apps.delete(app), started.close()) };
    apps.add(app);
    return app;
  };
}

/** Rewrites an instance behind the runners' backs, to stage what a crash would leave. */
export async function tamper(app: TestApp, id: string, patch: object): Promise<void> {
  const task = await app.ai.system().model('immTask').select.required.current.by.id(id);
  await task.update(patch, { force: true });
}

export const EXPIRED_CLAIM = {
  status: 'running',
  claim: { token: 'of a dead runner', runner: 'elsewhere:1' },
  nextRunTime: '2001-01-01 00:00:00.000000',
};
