import { Logger } from '@nestjs/common';
import { ACTIONS } from './actions/all-actions.js';
import { addNestRoute } from './nest-route.js';
import { isRemoved } from './path-entries.js';
import type { RouteRunner } from './route-runner.js';
import { leadOf, type BoundController, type ExtraRoute, type Route } from './route.js';

export function decoratorsOf({ handlers }: Route): MethodDecorator[] {
  return handlers.flatMap(({ options }) => options.decorators ?? []);
}

/** A misspelt removal would leave open the route that it was meant for. */
function warnOfIdleRemovals(
  { moduleName, spec, model }: BoundController,
  extras: readonly ExtraRoute[],
): void {
  const routes = [...Object.values(ACTIONS), ...extras];
  for (const [path, verbs] of Object.entries((model && spec.paths) ?? {})) {
    const removes = verbs === false || Object.values(verbs).includes(false);
    const alone = { paths: { [path]: verbs } };
    if (!removes || routes.some((route) => isRemoved(alone, route.httpMethod, route.path)))
      continue;
    new Logger('Immutable').warn(`${moduleName} has false for "${path}", which removes no route.`);
  }
}

/**
 * Gives one controller instance the routes that an extension adds. They go on a prototype of its
 * own, because the class is shared with applications that have no such extension.
 */
export function addExtraRoutes(
  instance: object,
  controller: BoundController,
  runner: RouteRunner,
): void {
  const offered = runner.extension?.extraRoutes(controller) ?? [];
  runner.runtime.hooks.verify.push(() => warnOfIdleRemovals(controller, offered));
  const extras = offered.filter(
    ({ httpMethod, path }) => !isRemoved(controller.spec, httpMethod, path),
  );
  if (extras.length === 0) return;
  const prototype = Object.create(Object.getPrototypeOf(instance) as object) as object;
  // Nest takes this prototype's routes first, and `/:id/edit` must not hide the app's `/bulk/edit`.
  for (const route of controller.routes) {
    const { action, methodName } = leadOf(route);
    if (!action && !/[:*]/.test(route.path))
      Reflect.set(prototype, methodName, Reflect.get(instance, methodName));
  }
  for (const extra of extras) {
    const { httpMethod, path, basedOn } = extra;
    addNestRoute(prototype, {
      name: `${httpMethod} ${path}`,
      httpMethod,
      path,
      decorators: decoratorsOf(basedOn),
      serve: (request, response) =>
        runner.serve(controller, basedOn, request, response, (exchange) => extra.serve(exchange)),
    });
  }
  Object.setPrototypeOf(instance, prototype);
}
