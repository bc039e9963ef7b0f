import {
  AccessDeniedError,
  isProposing,
  isSystem,
  segmentsOf,
  toArray,
  type Class,
  type PlainMethod,
  type Session,
  type Untyped,
} from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type {
  ActionName,
  ActionOptions,
  ControllerSpec,
  CustomHandler,
  HttpMethod,
  Roles,
} from './controller-spec.js';
import type { HttpReply } from './http-reply.js';

/** What is used of Express's request. */
export type Request = IncomingMessage & {
  readonly originalUrl: string;
  readonly baseUrl: string;
  readonly path: string;
  readonly params: Record<string, string>;
  body?: Untyped;
  /** The types that the client names, best first. */
  accepts(): string[];
  accepts(...types: string[]): string | false;
  acceptsLanguages(): string[];
};

/** One way to serve a route: a registry method, for the sessions that have its role. */
export interface Handler {
  readonly methodName: string;
  readonly role: Roles;
  readonly options: ActionOptions & CustomHandler;
  /** Absent on a custom route. */
  readonly action?: ActionName;
  /** Hooks that `paths` adds to an action, beside its own `after`. */
  readonly alsoAfter?: readonly PlainMethod[];
}

export interface Route {
  readonly httpMethod: HttpMethod;
  readonly path: string;
  /** The first whose role the session has serves the request. */
  readonly handlers: readonly Handler[];
}

/** A controller within one application. */
export interface BoundController {
  readonly moduleName: string;
  readonly path: string;
  readonly spec: ControllerSpec;
  readonly routes: readonly Route[];
  readonly model?: RegisteredModel;
  /** For the log, at boot. */
  readonly warnings?: readonly string[];
  /** The Nest controller, where it is generated. */
  readonly type?: Class;
}

/** One request on its way through a controller. */
export interface Exchange {
  readonly controller: BoundController;
  readonly handler: Handler;
  readonly request: Request;
  readonly response: ServerResponse;
  readonly session: Session;
  /** The path that the controller is served at. By default read from the request. */
  readonly base?: string;
}

/** A route that an extension adds. It has the roles and guards of the route that it is based on. */
export interface ExtraRoute {
  readonly httpMethod: HttpMethod;
  readonly path: string;
  readonly basedOn: Route;
  serve(exchange: Exchange): Promise<HttpReply>;
}

/** How `nestjs-immutable/pages` takes part. Provide it globally under `ROUTE_EXTENSION`. */
export interface RouteExtension {
  extraRoutes(controller: BoundController): readonly ExtraRoute[];
  /** Wraps every request, its role check included. `serve` resolves with the reply as data. */
  around(
    context: Omit<Exchange, 'handler'> & { route: Route },
    serve: () => Promise<HttpReply>,
  ): Promise<HttpReply>;
}

/** The action's route, unless a custom handler serves some of its sessions. */
export function routeOf({ routes }: BoundController, action: ActionName): Route | undefined {
  return routes.find(({ handlers }) => handlers.length === 1 && handlers[0].action === action);
}

/** The route of a handler, as if it had no other. */
export function routeServedBy({ routes }: BoundController, handler: Handler): Route {
  return { ...routes.find(({ handlers }) => handlers.includes(handler))!, handlers: [handler] };
}

/** The same for paths that match the same requests, whatever they call their parameters. */
export function shapeOf(path: string): string {
  return segmentsOf(path.toLowerCase().replace(/:\w+/g, ':')).join('/');
}

export const ROUTE_EXTENSION = Symbol('immutable route extension');

export function hasRole(session: Session, role: Roles): boolean {
  return (
    role === 'all' ||
    toArray(role).some((name) => session.roles.includes(name)) ||
    isSystem(session)
  );
}

export function handlerFor(handlers: readonly Handler[], session: Session): Handler {
  const handler = handlers.find(({ role }) => hasRole(session, role));
  if (handler) return handler;
  const roles = handlers.flatMap(({ role }) => role).join(' or ');
  throw new AccessDeniedError(session, `${handlers[0].methodName} needs the role ${roles}.`);
}

/** A named role is tried before `authenticated` and `anonymous`, and those before `all`. */
export function byBreadth<T extends { readonly role?: Roles }>(handlers: readonly T[]): T[] {
  const breadth = ({ role = 'all' }: T): number => {
    const roles = toArray(role);
    if (roles.includes('all')) return 2;
    return roles.includes('authenticated') || roles.includes('anonymous') ? 1 : 0;
  };
  return handlers.toSorted((a, b) => breadth(a) - breadth(b));
}

/** The handler that a route is named and described after. */
export function leadOf({ handlers }: Route): Handler {
  return handlers.find(({ action }) => action) ?? handlers[0];
}

/** Apps are older than this route, so one of theirs with its path or name wins, unless they ask for it. */
export function yieldsToApp({ action }: Handler, spec: ControllerSpec): boolean {
  return action === 'blame' && spec.blame === undefined;
}

const PROPOSABLE = ['create', 'update', 'replace', 'delete', 'undelete', 'link', 'unlink'];

/** Whether the session's `propose` rule stands in for the handler's role. */
export function proposesThrough(
  { model }: BoundController,
  { action }: Handler,
  session: Session,
): boolean {
  return isProposing(session, model?.definition.name) && PROPOSABLE.includes(action!);
}
