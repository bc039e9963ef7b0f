import {
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Observable } from 'rxjs';
import type { Untyped } from '../data/plain-data.js';
import { HttpError } from '../errors.js';
import { Runtime } from '../runtime.js';
import type { Session, SessionInput } from '../session.js';
import type { Middleware } from './express-stack.js';
import { attachScope, RequestScope, scopeOf } from './request-scope.js';
import { sessionOfUser } from './user-session.js';

type Resolved = SessionInput | null | undefined | void;

/** Takes Express's request and response. Returning nothing means anonymous. */
export type SessionResolver = (request: Untyped, response: Untyped) => Resolved | Promise<Resolved>;

function sendHeadersOf(error: unknown, response: ServerResponse): void {
  if (!(error instanceof HttpError) || response.headersSent) return;
  for (const [name, value] of Object.entries(error.headers)) response.setHeader(name, value);
}

/**
 * Gives each request its context. That takes two steps: a middleware ahead of everything opens the
 * scope, and an interceptor, which runs after the guards, settles who is calling.
 */
@Injectable()
export class RequestSessions implements NestInterceptor {
  /** The `session` option, or a login lib's. Without one, `req.user` decides. */
  resolver?: SessionResolver;
  /** Throws if the session may not use the route that matched. */
  guardRoute?: (context: ExecutionContext, session: Session) => void;
  /** May give a body to answer with in place of the error. */
  rescue?: (context: ExecutionContext, error: unknown) => string | undefined;

  constructor(private readonly runtime: Runtime) {}

  readonly openScope: Middleware = (request: IncomingMessage, response: ServerResponse, next) => {
    const scope = new RequestScope(request, () =>
      this.resolver ? undefined : sessionOfUser(request),
    );
    attachScope(request, scope);
    response.setHeader('X-Request-Id', scope.requestId);
    this.runtime.context.run({ scope }, next);
  };

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const [request, response] = context.getArgs<[IncomingMessage, ServerResponse]>();
    const scope = scopeOf(request);
    if (!(scope instanceof RequestScope)) return next.handle();
    return new Observable((subscriber) => {
      const fail = (error: unknown): void => {
        sendHeadersOf(error, response);
        const body = this.rescue?.(context, error);
        if (body === undefined) return subscriber.error(error);
        subscriber.next(body);
        subscriber.complete();
      };
      const proceed = (resolved: Resolved): void => {
        scope.settle(resolved);
        this.guardRoute?.(context, scope.session);
        const observer = {
          next: (value: unknown) => subscriber.next(value),
          complete: () => subscriber.complete(),
          error: fail,
        };
        // Entered again, because middleware such as an upload parser can lose the context.
        subscriber.add(
          this.runtime.context.run({ scope }, () => next.handle().subscribe(observer)),
        );
      };
      try {
        const resolved = this.resolver ? this.resolver(request, response) : sessionOfUser(request);
        if (typeof resolved?.then === 'function')
          Promise.resolve(resolved).then(proceed).catch(fail);
        else proceed(resolved as Resolved);
      } catch (error) {
        fail(error);
      }
    });
  }
}
