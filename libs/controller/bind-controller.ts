import {
  ConfigurationError,
  type ImmutableCore,
  type MethodFunction,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import type { ModelRegistry } from 'nestjs-immutable/model';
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
  const context = model && new ActionContext(model, spec, runner.settings.limits);
  if (context) runner.contexts.set(controller, context);
  hooks.verify.push(() => checkRelations(controller));

  const module = registry.defineModule(moduleName);
  for (const handler of routes.flatMap((route) => route.handlers)) {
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
