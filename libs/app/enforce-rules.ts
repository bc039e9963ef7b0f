import type { ExecutionContext } from '@nestjs/common';
import { PATH_METADATA } from '@nestjs/common/constants.js';
import {
  AccessRuleError,
  type AccessControl,
  type AccessRequest,
  type ParsedRule,
} from 'nestjs-immutable/access';
import {
  AccessDeniedError,
  didYouMean,
  isSystem,
  segmentsOf,
  toArray,
  type RequestSessions,
  type Runtime,
  type Session,
} from 'nestjs-immutable/core';
import type { ModelRegistry } from 'nestjs-immutable/model';

interface MatchedRequest {
  method: string;
  baseUrl: string;
  path: string;
  route?: { path: unknown };
}

/** How many segments the app has put before the route's own: a global prefix, and a version. */
function prefixLength(context: ExecutionContext, { baseUrl, route }: MatchedRequest): number {
  const pathsOf = (target: object): readonly string[] =>
    toArray((Reflect.getMetadata(PATH_METADATA, target) as string) ?? '');
  const matched = segmentsOf(`${baseUrl}/${String(route?.path)}`);
  const own = pathsOf(context.getClass())
    .flatMap((outer) =>
      pathsOf(context.getHandler()).map((inner) => segmentsOf(`${outer}/${inner}`)),
    )
    .filter(
      (segments) =>
        segments.length === 0 || matched.slice(-segments.length).join() === segments.join(),
    );
  return own.length > 0 ? matched.length - Math.max(...own.map((segments) => segments.length)) : 0;
}

/** A rule with a misspelt name would protect nothing. */
function checkNames(
  { source, names }: ParsedRule,
  { registry }: Runtime,
  models: ModelRegistry,
): void {
  const expect = (kind: string, name: string | undefined, known: string[]): void => {
    if (name === undefined || known.includes(name)) return;
    throw new AccessRuleError(
      source,
      `names the unknown ${kind} "${name}".${didYouMean(name, known)}`,
    );
  };
  expect(
    'model',
    names.model,
    models.all.map(({ definition }) => definition.name),
  );
  const declared = names.model
    ? Object.keys(models.get(names.model).definition.spec.states ?? {})
    : [];
  expect('state', names.state, ['deleted', 'superseded', ...declared]);
  if (names.module === undefined) return;
  const module =
    registry.modules.get(`${names.module}Module`) ?? registry.modules.get(names.module);
  if (!module)
    expect(
      'module',
      names.module,
      [...registry.modules.keys()].map((name) => name.replace(/Module$/, '')),
    );
  expect('method', names.method, [...(module?.methods.keys() ?? [])]);
}

/** Applies module rules to registry calls and route rules to requests. Models apply their own. */
export function enforceRules(
  access: AccessControl,
  runtime: Runtime,
  sessions: RequestSessions,
  models: ModelRegistry,
): void {
  const refuse = (request: AccessRequest, session: Session, what: string): void => {
    if (!isSystem(session))
      throw new AccessDeniedError(session, `${what}. ${access.explain(request).reason}`);
  };

  runtime.guardCall = ({ moduleName, methodName, signature }, session) => {
    if (!access.mentions('module')) return;
    const request = { session, module: moduleName, method: methodName };
    if (!access.allowModule(request)) refuse(request, session, signature);
  };

  sessions.guardRoute = (context, session) => {
    if (!access.mentions('route')) return;
    const matched = context.switchToHttp().getRequest<MatchedRequest>();
    // A route answers with and without a trailing slash, so the rules for both apply.
    const path = `${matched.baseUrl}${matched.path}/`;
    const request = {
      session,
      path,
      method: matched.method,
      prefixLength: prefixLength(context, matched),
    };
    if (!access.allowRoute(request))
      refuse(request, session, `route ${String(matched.route?.path)}`);
  };

  runtime.hooks.verify.push(() =>
    access.checkNamesWith((rule) => checkNames(rule, runtime, models)),
  );
}
