import { setTimeout as sleep } from 'node:timers/promises';

/** Generous, because it only ends a scenario that is stuck. Nothing here measures speed. */
const PATIENCE_MS = 90_000;

/** Waits for a condition, so that no scenario depends on how fast the machine is. */
export async function until(what, condition) {
  const deadline = Date.now() + PATIENCE_MS;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
    await sleep(20);
  }
}
