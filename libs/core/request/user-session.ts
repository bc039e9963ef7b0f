import { hashText } from '../data/canonical-json.js';
import { isObject, type PlainObject } from '../data/plain-data.js';
import type { SessionInput } from '../session.js';

/** A role may be a name, or an entity that has one. */
function roleNames({ roles, role }: PlainObject): string[] {
  return [roles ?? role ?? []]
    .flat()
    .map((item: unknown) => (isObject(item) ? item.name : item))
    .filter((name) => typeof name === 'string');
}

/**
 * The session for `req.user`, as Passport or a guard leaves it. Of its other properties only ids
 * such as `tenantId` are taken, because a user entity also holds things that must not travel.
 */
export function sessionOfUser(request: object): SessionInput | undefined {
  const { user } = request as { user?: unknown };
  if (!isObject(user)) return undefined;
  const ids = Object.entries(user).filter(([key]) => key.endsWith('Id'));
  const accountId = user.accountId ?? user.id ?? user.sub ?? user.userId ?? user._id;
  // A login's own session id is often its credential, and ours is shown on every record.
  const sessionId = user.sessionId ? hashText(`${user.sessionId as string}`) : undefined;
  return {
    ...Object.fromEntries(ids),
    sessionId,
    accountId: accountId as string,
    roles: roleNames(user),
  };
}
