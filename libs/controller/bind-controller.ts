import {
  ConfigurationError,
  type ImmutableCore,
  type MethodFunction,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { parseOrder, type ModelRegistry } from 'nestjs-immutable/model';
import { ActionContext } from './actions/action.js';
import { ACTIONS } from './actions/all-actions.js';
import type { ActionArgs } from './controller-spec.js';
import type { RouteRunner } from './route-runner.js';
import { handlerFor, type BoundController, type Handler } from './route.js';

/** Holds a call through `ai.controller` to the role that the route has. */
export function roleGate(
  ...handlers: Handler[]
): (args: PlainObject & { session: Session }) => PlainObject {
  return (args) => {
    handlerFor(handlers, args.session);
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
  { visibleColumns }: ActionContext,
): void {
  for (const { methodName, options } of routes.flatMap((route) => route.handlers)) {
    try {
      parseOrder(visibleColumns, options.query?.order ?? []);
    } catch (error) {
      throw new ConfigurationError(
        `The order of ${moduleName}.${methodName} takes visible columns: ${(error as Error).message}.`,
      );
    }
  }
}

/** Registers a controller's model, and each handler as a method of `<name>Controller`. */
export function bindController(
  planned: BoundController,
  runner: RouteRunner,
  models: ModelRegistry,
  core: ImmutableCore,
): BoundController {
  const { spec, moduleName, routes } = planned;
  const { registry, hooks } = runner.runtime;
  const model = spec.model && models.register(spec.model);
  model?.restrict(spec);
  const controller = { ...planned, model };
  const handlers = routes.flatMap((route) => route.handlers);
  const updaters = handlers.filter(({ action }) => action === 'update' || action === 'replace');
  const context = model && new ActionContext(model, spec, runner.settings.limits, updaters);
  if (context) runner.contexts.set(moduleName, context);
  hooks.verify.push(
    () => checkRelations(controller),
    () => context && checkOrders(controller, context),
  );

  const module = registry.defineModule(moduleName);
  for (const handler of handlers) {
    const { methodName, action, options } = handler;
    // With no method at all, a custom route only renders its template.
    const byDefault: MethodFunction = action
      ? (args: ActionArgs) => ACTIONS[action].run(args, context!, options)
      : ({ session: _session, ...args }: ActionArgs) => args;
    const { schema, cache } = options;
    const { meta } = registry.defineMethod(
      module,
      methodName,
      options.method ?? byDefault,
      { schema, cache },
      { gate: roleGate(handler) },
    );
    if (options.before) core.before(meta.signature, options.before);
    if (options.after) core.after(meta.signature, options.after);
  }
  return controller;
}
