import { Logger } from '@nestjs/common';
import type { AccessControl } from 'nestjs-immutable/access';
import {
  ConfigurationError,
  createSession,
  type ImmutableAI,
  type ImmutableCore,
  type MethodFunction,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { parseOrder, planQuery, type ModelRegistry } from 'nestjs-immutable/model';
import { halfOpenDoors } from './access/half-open.js';
import { doesOthersWork } from './access/route-access.js';
import { ActionContext } from './actions/action.js';
import { ACTIONS } from './actions/all-actions.js';
import { NamedBody } from './actions/named-body.js';
import type { ActionArgs } from './controller-spec.js';
import type { RouteRunner } from './route-runner.js';
import {
  handlerFor,
  proposesThrough,
  routeServedBy,
  yieldsToApp,
  type BoundController,
  type Handler,
} from './route.js';

/** Holds a call through `ai.controller` to the role that the route has. */
export function roleGate(
  ...handlers: Handler[]
): (args: PlainObject & { session: Session }) => PlainObject {
  return (args) => {
    handlerFor(handlers, args.session);
    return args;
  };
}

/** A call in code is held to the routes whose work it does, as far as that needs no request. */
function gateOf(
  controller: BoundController,
  handler: Handler,
  runner: RouteRunner,
  body: NamedBody | undefined,
): (args: PlainObject & { session: Session }) => PlainObject | Promise<PlainObject> {
  const admit = roleGate(handler);
  const gate: typeof admit = (args) => {
    body?.offer(args);
    return proposesThrough(controller, handler, args.session) ? args : admit(args);
  };
  if (!doesOthersWork(handler)) return gate;
  const door = { controller, route: routeServedBy(controller, handler) };
  return async (args) => {
    gate(args);
    await runner.access.requireFollowed(door, args, args.session);
    return args;
  };
}

function checkRelations({ moduleName, spec, model }: BoundController): void {
  const created = typeof spec.create === 'object' ? Object.keys(spec.create.relations ?? {}) : [];
  const unknown = [...(spec.with ?? []), ...created].find((name) => !model?.relations.has(name));
  if (unknown)
    throw new ConfigurationError(
      `${moduleName} names "${unknown}", which is no relation of its model.`,
    );
}

/** A cursor holds its page's last sort values, so sorting by a hidden column would show it. */
function checkOrders(
  { moduleName, routes }: BoundController,
  { visibleColumns, visibleRelations }: ActionContext,
): void {
  for (const { methodName, options } of routes.flatMap((route) => route.handlers)) {
    try {
      parseOrder(visibleColumns, options.query?.order ?? [], visibleRelations);
    } catch (error) {
      throw new ConfigurationError(
        `The order of ${moduleName}.${methodName} takes visible columns: ${(error as Error).message}.`,
      );
    }
  }
}

function concealedRelations(
  moduleName: string,
  { spec, visibleRelations }: ActionContext,
): string[] {
  return (spec.with ?? [])
    .filter((name) => !visibleRelations.has(name))
    .map(
      (name) =>
        `${moduleName} offers "${name}", which rests on a hidden column. No client can filter, sort or count by it, but loading a reference shows it.`,
    );
}

/** Query defaults that would make every request fail, and templates that nothing would render. */
function unusable({ moduleName, routes, model }: BoundController, runner: RouteRunner): string[] {
  return routes
    .flatMap((route) => route.handlers)
    .flatMap(({ methodName, options: { query, template } }) => {
      const label = `${moduleName}.${methodName}`;
      const warnings =
        template && !runner.extension
          ? [`${label} has a template, which needs ImmutablePagesModule.`]
          : [];
      try {
        if (query && model) planQuery(model, { ...query, allow: true, session: createSession() });
      } catch (error) {
        warnings.push(`The query of ${label} will fail: ${(error as Error).message}`);
      }
      return warnings;
    });
}

/** Registers a controller's model, and each handler as a method of `<name>Controller`. */
export function bindController(
  planned: BoundController,
  runner: RouteRunner,
  models: ModelRegistry,
  core: ImmutableCore,
  access: AccessControl,
): BoundController {
  const { spec, moduleName, routes } = planned;
  const { registry, hooks } = runner.runtime;
  const model = spec.model && models.register(spec.model);
  model?.restrict(spec);
  const controller = { ...planned, model };
  const handlers = routes.flatMap((route) => route.handlers);
  const context = model && new ActionContext(model, spec, runner.settings.limits, controller);
  if (context) runner.contexts.set(moduleName, context);
  if (model) runner.access.controllers.push(controller);
  hooks.verify.push(
    () => checkRelations(controller),
    () => context && checkOrders(controller, context),
    () =>
      [
        ...(planned.warnings ?? []),
        ...unusable(controller, runner),
        ...(context ? concealedRelations(moduleName, context) : []),
        ...(model ? halfOpenDoors(controller, access) : []),
      ].forEach((warning) => new Logger('Immutable').warn(warning)),
  );

  const module = registry.defineModule(moduleName);
  for (const handler of handlers) {
    const { methodName, action, options } = handler;
    // With no method at all, a custom route only renders its template.
    const byDefault: MethodFunction = action
      ? (args: ActionArgs) => ACTIONS[action].run(args, context!, options)
      : ({ session: _session, ...args }: ActionArgs) => args;
    const { schema, cache, method = byDefault } = options;
    const body = model && NamedBody.of(handler, model.definition.name);
    const { meta } = registry.defineMethod(
      module,
      methodName,
      body
        ? function (this: ImmutableAI, args: ActionArgs) {
            return method.call(this, body.settle(args));
          }
        : method,
      { schema, cache },
      { gate: gateOf(controller, handler, runner, body), yields: yieldsToApp(handler, spec) },
    );
    if (options.before) core.before(meta.signature, options.before);
    for (const after of new Set([options.after, ...(handler.alsoAfter ?? [])]))
      if (after) core.after(meta.signature, after);
  }
  return controller;
}
