import {
  randomId,
  sessionOfUser,
  type RequestSessions,
  type SessionInput,
} from 'nestjs-immutable/core';
import type { IncomingMessage } from 'node:http';

const HEADER = 'x-immutable-test-session';

/** Lets a test's requests act as any session. All others log in as the app has arranged. */
export class HttpSessions {
  private readonly byKey = new Map<unknown, SessionInput>();

  constructor(private readonly sessions: RequestSessions) {}

  headersFor(session: SessionInput): Record<string, string> {
    // Not sooner: with a resolver, middleware and guards no longer see the session of `req.user`.
    if (this.byKey.size === 0) this.install();
    const key = randomId();
    this.byKey.set(key, session);
    return { [HEADER]: key };
  }

  private install(): void {
    const usual = this.sessions.resolver ?? sessionOfUser;
    this.sessions.resolver = (request: IncomingMessage, response) =>
      this.byKey.get(request.headers[HEADER]) ?? usual(request, response);
  }
}
