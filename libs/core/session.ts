import { hashText, randomId } from './data/canonical-json.js';
import { ConfigurationError } from './errors.js';

/** Who is calling. Augment this interface with the properties that your app adds. */
export interface Session {
  /** Public: every record shows one. Never a credential. */
  readonly sessionId: string;
  readonly accountId?: string;
  /** Always holds `all`, and `authenticated` or `anonymous`. */
  readonly roles: readonly string[];
  readonly requestId: string;
  readonly [property: string]: unknown;
}

/** What an app says about a caller. Whatever is left out is filled in. */
export interface SessionInput {
  sessionId?: string | number;
  accountId?: string | number | null;
  roles?: readonly string[];
  requestId?: string;
  [property: string]: unknown;
}

// No mark is enumerable, so a spread copy is an ordinary input again, with no privileges.
export const COMPLETE = Symbol('complete session');
const SYSTEM = Symbol('system session');
const PROPOSING = Symbol('proposing session');
type Marked = { [COMPLETE]?: true; [SYSTEM]?: true; [PROPOSING]?: readonly string[] };

const IMPLIED_ROLES = ['all', 'authenticated', 'anonymous'];
const HEX_OR_UUID = /^(?:[0-9a-f]{32}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/i;

/** The 32 hex digits that stand for an id from any login system. */
export function toId(value: string | number | bigint): string {
  const text = String(value);
  return HEX_OR_UUID.test(text) ? text.replaceAll('-', '').toLowerCase() : hashText(text);
}

function idFrom(name: string, value: unknown): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  const text = `${value as string}`;
  // Every caller with such an id would otherwise be the same account.
  if (typeof value === 'boolean' || text === 'NaN' || text.startsWith('[object ')) {
    throw new ConfigurationError(`A session's ${name} must be a string or a number.`);
  }
  return toId(text);
}

function complete(input: SessionInput, requestId: string | undefined): Session {
  const {
    accountId: givenAccount,
    roles: givenRoles,
    sessionId,
    requestId: givenRequest,
    ...rest
  } = input;
  const named = givenRoles ?? [];
  if (!Array.isArray(named) || named.some((role) => typeof role !== 'string')) {
    throw new ConfigurationError("A session's roles must be an array of strings.");
  }
  const accountId = idFrom('accountId', givenAccount);
  const roles = ['all', accountId ? 'authenticated' : 'anonymous'];
  for (const role of named as string[]) {
    if (!IMPLIED_ROLES.includes(role) && !roles.includes(role)) roles.push(role);
  }
  const session = {
    sessionId: idFrom('sessionId', sessionId) ?? randomId(),
    ...(accountId && { accountId }),
    roles: Object.freeze(roles),
    requestId: requestId ?? givenRequest ?? randomId(),
    ...rest,
  };
  return Object.defineProperty(session, COMPLETE, { value: true });
}

/** Completes and freezes a session. One that is complete already is returned as it is. */
export function createSession(input: SessionInput = {}, requestId?: string): Session {
  if ((input as Marked)[COMPLETE] && requestId === undefined) return input as Session;
  return Object.freeze(complete(input, requestId));
}

/** A session that passes every rule. No role or property that an app supplies can imitate it. */
export function systemSession(requestId?: string): Session {
  return Object.freeze(Object.defineProperty(complete({}, requestId), SYSTEM, { value: true }));
}

export function isSession(value: unknown): value is Session {
  return typeof value === 'object' && value !== null && (value as Marked)[COMPLETE] === true;
}

export function isSystem(session: Session): boolean {
  return (session as Marked)[SYSTEM] === true;
}

/** The same session, whose `propose` rule stands in for the roles and rules of writing these models. */
export function asProposer(session: Session, modelNames: readonly string[]): Session {
  const properties = Object.getOwnPropertyDescriptors(session);
  return Object.freeze(
    Object.defineProperties({}, { ...properties, [PROPOSING]: { value: modelNames } }),
  ) as Session;
}

export function isProposing(session: Session, modelName: string | undefined): boolean {
  return (session as Marked)[PROPOSING]?.includes(modelName!) === true;
}
