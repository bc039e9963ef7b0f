import { Injectable } from '@nestjs/common';
import { ApplicationConfig, ModuleRef } from '@nestjs/core';
import { AccessControl, type AccessRequest } from 'nestjs-immutable/access';
import {
  AccessDeniedError,
  invalid,
  isSystem,
  Runtime,
  segmentsOf,
  type Session,
} from 'nestjs-immutable/core';
import { ACTIONS } from '../actions/all-actions.js';
import type { ActionArgs, ActionName } from '../controller-spec.js';
import {
  hasRole,
  proposesThrough,
  routeOf,
  type BoundController,
  type Exchange,
  type Handler,
  type Route,
} from '../route.js';
import { interceptorsOf, NestGuards } from './nest-guards.js';

/** A route of one controller, for one record. Without `base` no request is involved. */
export interface Door {
  readonly controller: BoundController;
  readonly route: Route;
  readonly base?: string;
  readonly id?: string;
}

const CHANGING: readonly ActionName[] = ['update', 'replace'];

export const urlOf = ({ base = '', route, id = '' }: Door): string =>
  `/${segmentsOf(base + route.path.replace(':id', id)).join('/')}`;

function doorsTo(actions: readonly ActionName[], door: Omit<Door, 'route'>): Door[] {
  return actions
    .flatMap((action) => routeOf(door.controller, action) ?? [])
    .map((route) => ({ ...door, route }));
}

export function doesOthersWork({ action }: Handler): boolean {
  return action === 'delete' || action === 'undelete' || (!!action && !!ACTIONS[action].follows);
}

/**
 * The one place that decides whether a session could do something by that thing's own route. It is
 * asked for every route, form and call that does another's work.
 */
@Injectable()
export class RouteAccess {
  /** Those that have a model. */
  readonly controllers: BoundController[] = [];
  private readonly guards: NestGuards;

  constructor(
    private readonly runtime: Runtime,
    private readonly access: AccessControl,
    moduleRef: ModuleRef,
    config: ApplicationConfig,
  ) {
    this.guards = new NestGuards(moduleRef, config);
  }

  /** By roles and rules, for the route and the one that it follows. Guards need a request. */
  permits(door: Door, session: Session): boolean {
    const leaders = this.leadersOf(door, session);
    return (
      this.admits(door, session) &&
      (leaders?.some((leader) => this.admits(leader, session)) ?? true)
    );
  }

  /** Throws as the route's own role, rules and, with a request, guards would. */
  require(door: Door, session: Session, exchange?: Exchange): Promise<void> {
    return this.requireAny([door], session, exchange);
  }

  /** Throws unless the session could also do, by their own routes, what these args ask for. */
  async requireFollowed(
    door: Door,
    args: ActionArgs,
    session: Session,
    exchange?: Exchange,
  ): Promise<void> {
    const [{ action }] = door.route.handlers;
    const leaders = this.leadersOf(door, session);
    // A route that reads has its leader's guards already, and differs from it only by its path.
    if (leaders)
      await this.requireAny(leaders, session, ACTIONS[action!].writes ? exchange : undefined);
    if (leaders && (action === 'link' || action === 'unlink'))
      await this.requireHolder(door, args, session, exchange);

    const changes =
      Object.keys((args.data ?? {}) as object).length > 0 ||
      (args.accountId ?? args.createTime) !== undefined;
    if ((action !== 'delete' && action !== 'undelete') || !changes) return;
    const updates = doorsTo(CHANGING, door).filter((update) => !this.hasOwnLogic(update, door));
    if (updates.length === 0)
      throw invalid('body', 'must be empty: this data cannot be changed here');
    await this.requireAny(updates, session, exchange);
  }

  /** Undefined for a route that follows none, or that the app has named in its options or a rule. */
  private leadersOf(door: Door, session: Session): Door[] | undefined {
    const { controller, route } = door;
    const [{ action }] = route.handlers;
    const follows = action && ACTIONS[action].follows;
    if (follows && ACTIONS[action].optional) return doorsTo(follows, door);
    if (!follows || controller.spec[action] !== undefined) return undefined;
    const isNamed = this.requestsFor(door, session).some((request) =>
      new RegExp(`[/:]${action}\\b[^/]*/?(?::\\w+)?:1$`, 'i').test(
        this.access.explain(request).rule?.[1] ?? '',
      ),
    );
    return isNamed ? undefined : doorsTo(follows, door);
  }

  /** A link to a child is a field of the child, so its routes decide too, if it has any. */
  private async requireHolder(
    instead: Door,
    args: ActionArgs,
    session: Session,
    exchange?: Exchange,
  ): Promise<void> {
    const { controller, base } = instead;
    const relation = controller.model!.relations.get(args.relation as string);
    const owners =
      relation?.kind === 'children'
        ? this.controllers.filter(({ model }) => model!.moduleName === relation.target.moduleName)
        : [];
    if (owners.length === 0) return;
    const prefix =
      base &&
      segmentsOf(base)
        .slice(0, segmentsOf(base).length - segmentsOf(controller.path).length)
        .join('/');
    const doors = owners.flatMap((owner) =>
      doorsTo(CHANGING, {
        controller: owner,
        base: base && `${prefix}/${owner.path}`,
        id: args.relationId as string,
      }),
    );
    const open = doors.filter((door) => !this.hasOwnLogic(door, instead));
    await this.requireAny(open, session, exchange);
  }

  /** Code that runs around an update may be what guards it, and cannot be asked. */
  private hasOwnLogic(
    {
      controller,
      route: {
        handlers: [handler],
      },
    }: Door,
    instead: Door,
  ): boolean {
    const { binds } = this.runtime.registry;
    // A link is written by the model's update, so those hooks do run.
    const links = instead.route.handlers[0].action!.endsWith('link');
    const signatures = [
      `${controller.moduleName}.${handler.methodName}`,
      ...(links ? [] : [`${controller.model!.moduleName}.update`]),
    ];
    const shared = interceptorsOf(instead.controller, instead.route.handlers[0]);
    return (
      !!handler.options.method ||
      signatures.some((signature) => binds.hooksOf(signature, 'before').length > 0) ||
      interceptorsOf(controller, handler).some((interceptor) => !shared.includes(interceptor))
    );
  }

  private async requireAny(
    doors: readonly Door[],
    session: Session,
    exchange?: Exchange,
  ): Promise<void> {
    let refusal: unknown;
    for (const door of doors.filter((each) => this.admits(each, session))) {
      try {
        return await (exchange &&
          this.guards.require(exchange, door.controller, door.route, urlOf(door), door.id));
      } catch (error) {
        refusal ??= error;
      }
    }
    const names = doors.map(
      ({ controller, route }) => `${controller.moduleName}.${route.handlers[0].methodName}`,
    );
    throw (
      refusal ??
      new AccessDeniedError(
        session,
        `this does the work of ${names.join(' or ') || 'a route that is switched off'}.`,
      )
    );
  }

  private admits(door: Door, session: Session): boolean {
    const [handler] = door.route.handlers;
    if (!hasRole(session, handler.role) && !proposesThrough(door.controller, handler, session))
      return false;
    return (
      isSystem(session) ||
      this.requestsFor(door, session).every((request) => this.access.explain(request).allowed)
    );
  }

  /** What the rules would be asked on the way through this route. */
  private requestsFor(door: Door, session: Session): AccessRequest[] {
    const { controller, route, base } = door;
    const [{ methodName, action }] = route.handlers;
    const requests: AccessRequest[] = [];
    if (this.access.mentions('module')) {
      requests.push({ session, module: controller.moduleName, method: methodName });
      if (action && CHANGING.includes(action))
        requests.push({ session, module: controller.model!.moduleName, method: 'update' });
    }
    if (base !== undefined && this.access.mentions('route')) {
      const prefixLength = segmentsOf(base).length - segmentsOf(controller.path).length;
      requests.push({
        session,
        method: route.httpMethod.toUpperCase(),
        path: `${urlOf(door)}/`,
        prefixLength,
      });
    }
    return requests;
  }
}
