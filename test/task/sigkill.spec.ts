import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createDatabase, describeOnServers, type TestDatabase } from '../support/databases.js';

const [TASKS, FAIL_EVERY, LIMIT_MS] = [1000, 5, 480_000];
const SUCCESS = 'first second third';
const FAILURE = 'first second undoSecond undoFirst';

function nextMessage(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', (code) => reject(new Error(`Exit code ${code}`)));
  });
}

describeOnServers('three runner processes on %s, of which one is killed', (dialect) => {
  let database: TestDatabase;
  const children: ChildProcess[] = [];
  beforeAll(async () => void (database = await createDatabase(dialect)));
  afterAll(async () => {
    const alive = children.filter((child) => child.exitCode === null && !child.signalCode);
    await Promise.all(alive.map((child) => (child.kill('SIGKILL'), once(child, 'exit'))));
    await database.drop();
  });

  async function startRunner(name: string): Promise<ChildProcess> {
    const child = fork(join(__dirname, 'killable-runner.mjs'), [database.url, name], {
      execArgv: [],
    });
    children.push(child);
    await nextMessage(child);
    return child;
  }

  async function countByStatus(): Promise<Record<string, number>> {
    const counts = 'SELECT status, COUNT(*) AS n FROM imm_current_immTask GROUP BY status';
    return Object.fromEntries((await database.sql(counts)).map(({ status, n }) => [status, n]));
  }

  it(
    'finish every task, with each effect once and in order',
    async () => {
      const survivors = [await startRunner('one'), await startRunner('two')];
      const victim = await startRunner('victim');
      survivors[0].send({ order: 'create', count: TASKS, failEvery: FAIL_EVERY });
      await nextMessage(victim);
      victim.kill('SIGKILL');
      expect(await once(victim, 'exit')).toEqual([null, 'SIGKILL']);

      let counts = await countByStatus();
      expect(counts.running).toBeGreaterThanOrEqual(2);
      while (counts.pending || counts.running) counts = await sleep(250).then(countByStatus);
      expect(counts).toEqual({ succeeded: 800, failed: 200 });

      const effects = await database.sql('SELECT job, action, runner FROM effect ORDER BY n');
      const actions: string[][] = Array.from({ length: TASKS }, () => []);
      for (const { job, action } of effects) actions[job].push(action);
      expect(actions.map((list) => list.join(' '))).toEqual(
        actions.map((_, job) => (job % FAIL_EVERY === 0 ? FAILURE : SUCCESS)),
      );
      expect(new Set(effects.map(({ runner }) => runner)).size).toBe(3);

      const exits = survivors.map((child) => (child.send({ order: 'stop' }), once(child, 'exit')));
      expect((await Promise.all(exits)).map(([code]) => code)).toEqual([0, 0]);
    },
    LIMIT_MS,
  );
});
