import type { AccessControl } from 'nestjs-immutable/access';
import {
  hasRole,
  type ActionName,
  type BoundController,
  type PlannedRoute,
} from 'nestjs-immutable/controller';
import { isSystem, segmentsOf, type Session } from 'nestjs-immutable/core';

export function routeOf({ routes }: BoundController, action: ActionName): PlannedRoute | undefined {
  return routes.find(({ handlers }) => handlers[0].action === action);
}

/** The route of an action, unless it is switched off or always answers JSON. */
export function pageRouteOf(
  controller: BoundController,
  action: ActionName,
): PlannedRoute | undefined {
  const route = routeOf(controller, action);
  return (route?.handlers[0].options.json ?? controller.spec.json) === true ? undefined : route;
}

/** What a session may do on a controller's routes, before the model's own rules. */
export class ControllerAccess {
  constructor(
    protected readonly controller: BoundController,
    readonly base: string,
    readonly session: Session,
    private readonly access: AccessControl,
  ) {}

  offers(action: ActionName, id?: string): boolean {
    const route = pageRouteOf(this.controller, action);
    return route !== undefined && this.permits(route, id);
  }

  /** A form posts to a path of its own, which must not be a way around a rule on PATCH or DELETE. */
  protected permits({ handlers, httpMethod, path }: PlannedRoute, id = ''): boolean {
    const { session, base, access } = this;
    if (!hasRole(session, handlers[0].role)) return false;
    if (!access.mentions('route') || isSystem(session)) return true;
    return access.allowRoute({
      session,
      method: httpMethod.toUpperCase(),
      path: `/${segmentsOf(base + path.replace(':id', id)).join('/')}/`,
      prefixLength: segmentsOf(base).length - segmentsOf(this.controller.path).length,
    });
  }
}
