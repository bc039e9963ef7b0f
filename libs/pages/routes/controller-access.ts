import {
  routeOf,
  type ActionName,
  type BoundController,
  type PlannedRoute,
  type RouteAccess,
} from 'nestjs-immutable/controller';
import type { Session } from 'nestjs-immutable/core';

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
    private readonly access: RouteAccess,
  ) {}

  offers(action: ActionName, id?: string): boolean {
    const route = pageRouteOf(this.controller, action);
    return route !== undefined && this.permits(route, id);
  }

  /** A form posts to a path of its own, which must not be a way around a rule on PATCH or DELETE. */
  protected permits(route: PlannedRoute, id?: string): boolean {
    return this.access.permits(
      { controller: this.controller, route, base: this.base, id },
      this.session,
    );
  }
}
