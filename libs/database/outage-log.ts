import { BoundedMap, type Runtime } from 'nestjs-immutable/core';
import { UnavailableError } from './errors.js';

const QUIET_MS = 60_000;
const CAUSES_KEPT = 100;

/** A refused connection to a name with several addresses has a code and no message. */
export function messageOf(error: unknown): string {
  const { message, code } = error as NodeJS.ErrnoException;
  return message || String(code);
}

/** A 503 tells its client no cause, so the log has to. Each is logged once a minute at most. */
export function outageLog({ log }: Runtime): (error: unknown) => void {
  const loggedAt = new BoundedMap<number>(CAUSES_KEPT);
  return (error) => {
    if (!(error instanceof UnavailableError) || !error.cause) return;
    const message = `${error.message}: ${messageOf(error.cause)}`;
    if (Date.now() - (loggedAt.get(message) ?? 0) < QUIET_MS) return;
    loggedAt.set(message, Date.now(), 1);
    log.error(new Error(message));
  };
}
