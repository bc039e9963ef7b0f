import type { IncomingMessage } from 'node:http';
import type { CallScope } from '../call-context.js';
import { randomId } from '../data/canonical-json.js';
import { createSession, type Session, type SessionInput } from '../session.js';

const SCOPE = Symbol('immutable scope');
/** A client's request id ends up in logs and headers, so only a harmless one is kept. */
const HARMLESS_ID = /^[\w.:=/+@-]{1,128}$/;

export function attachScope<T extends object>(request: T, scope: CallScope): T {
  (request as { [SCOPE]?: CallScope })[SCOPE] = scope;
  return request;
}

export function scopeOf(request: unknown): CallScope | undefined {
  return (request as { [SCOPE]?: CallScope } | undefined)?.[SCOPE];
}

export class RequestScope implements CallScope {
  readonly requestId: string;
  private settled?: Session;

  /** `provisional` serves middleware and guards, which run before the session is settled. */
  constructor(
    readonly request: IncomingMessage,
    private readonly provisional: () => SessionInput | undefined,
  ) {
    const given = request.headers['x-request-id'];
    this.requestId = typeof given === 'string' && HARMLESS_ID.test(given) ? given : randomId();
  }

  get session(): Session {
    return this.settled ?? createSession(this.provisional(), this.requestId);
  }

  settle(input: SessionInput | null | undefined | void): void {
    this.settled = createSession(input || undefined, this.requestId);
  }
}
