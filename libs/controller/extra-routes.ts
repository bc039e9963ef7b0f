import { addNestRoute } from './nest-route.js';
import type { RouteRunner } from './route-runner.js';
import type { BoundController, Route } from './route.js';

export function decoratorsOf({ handlers }: Route): MethodDecorator[] {
  return handlers.flatMap(({ options }) => options.decorators ?? []);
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
  const extras = runner.extension?.extraRoutes(controller) ?? [];
  if (extras.length === 0) return;
  const prototype = Object.create(Object.getPrototypeOf(instance) as object) as object;
  // Nest takes this prototype's routes first, and `/:id/edit` must not hide the app's `/bulk/edit`.
  for (const { path, handlers } of controller.routes) {
    const [{ action, methodName }] = handlers;
    if (!action && !/[:*]/.test(path))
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
