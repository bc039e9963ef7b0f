import { deepClone } from './data/plain-data.js';
import type { Runtime } from './runtime.js';
import {
  createSession,
  isSystem,
  systemSession,
  type Session,
  type SessionInput,
} from './session.js';

/** A session that work is done for later. This is a storage format. */
export interface StoredSession {
  readonly session: SessionInput;
  readonly system: boolean;
}

/** The session as it is now, or nothing if its account may no longer act. */
export type RefreshSession = (
  stored: SessionInput,
) => SessionInput | undefined | Promise<SessionInput | undefined>;

/** Without the secrets that the app has added to it. */
export function storeSession({ log: { redactor } }: Runtime, session: Session): StoredSession {
  // A model may hide a field called "roles", which must not strip the session of its own.
  const { sessionId, accountId, roles, requestId, ...added } = session;
  const json = JSON.stringify(added, (key, value: unknown) => {
    if (redactor.isSecret(key)) return undefined;
    return typeof value === 'bigint' ? value.toString() : value;
  });
  return {
    session: { ...(JSON.parse(json) as SessionInput), sessionId, accountId, roles, requestId },
    system: isSystem(session),
  };
}

/** Undefined if the account is gone or disabled. */
export async function resumeSession(
  { session, system }: StoredSession,
  refresh: RefreshSession | undefined,
): Promise<Session | undefined> {
  if (system) return systemSession(session.requestId);
  if (!refresh || session.accountId === undefined) return createSession(session);
  const fresh = await refresh(deepClone(session));
  const { sessionId, accountId, requestId } = session;
  return fresh ? createSession({ sessionId, accountId, requestId, ...fresh }) : undefined;
}
