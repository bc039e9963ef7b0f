import { setTimeout as sleep } from 'node:timers/promises';
import type { Sql } from './driver.js';
import { DeadlockError } from './errors.js';

const DEADLOCK_ATTEMPTS = 8;

/** Runs `work` again if the database chose it as a deadlock's victim. */
export async function againAfterDeadlock<T>(work: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof DeadlockError) || attempt === DEADLOCK_ATTEMPTS) throw error;
      await sleep(Math.random() * 2 ** attempt);
    }
  }
}

/** Runs `work` between BEGIN and COMMIT, as often as deadlocks make it take. */
export function inTransaction<T>(
  sql: Sql,
  begin: readonly string[],
  work: () => Promise<T>,
): Promise<T> {
  return againAfterDeadlock(async () => {
    try {
      for (const statement of begin) await sql(statement);
      const result = await work();
      await sql('COMMIT');
      return result;
    } catch (error) {
      await sql('ROLLBACK').catch(() => undefined);
      throw error;
    }
  });
}
