import { HttpException } from '@nestjs/common';
import {
  FORWARDED,
  hasRole,
  project,
  routeOf,
  routeServedBy,
  shownPage,
  type ActionName,
  type BoundController,
  type Exchange,
  type Request,
  type RouteDoor as Way,
  type RouteRunner,
} from 'nestjs-immutable/controller';
import { HttpError, type PlainObject, type Session } from 'nestjs-immutable/core';
import type { PlainRecord, RegisteredModel } from 'nestjs-immutable/model';
import { foundIn, isLink, type Door, type Step } from './door.js';
import { imagine } from './imagined-request.js';
import { readable } from './model-door.js';

const RECORDS_AT_ONCE = 10;

const hasDecorators = ({ controller, route }: Way): boolean =>
  !!controller.spec.decorators?.length || !!route.handlers[0].options.decorators?.length;

/** For what is shown or not: a refusal is an answer, and a fault is not. */
function unlessRefused<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: Error) =>
    error instanceof HttpException && error.getStatus() < 500 ? undefined : Promise.reject(error),
  );
}

/** The way for clients: each model's own routes, with their roles, rules, guards and hooks. */
export class RouteDoor implements Door {
  readonly fromClient = true;
  readonly byRoutes = true;
  private readonly reading = new Map<string, Promise<Way | undefined>>();

  constructor(
    private readonly runner: RouteRunner,
    /** Absent in a call through `ai.controller`, where there are no guards to ask. */
    private readonly request?: Request,
    /** What the app puts before every controller's path. */
    private readonly prefix = '',
    /** False where the request is not that of the session, as in an approval. */
    private readonly asksGuards = true,
  ) {}

  get models(): RegisteredModel[] {
    return [...new Set(this.controllers.map(({ model }) => model!))];
  }

  async admit(step: Step): Promise<PlainObject | undefined> {
    const { data } = await this.runner.check(await this.enter(step));
    return isLink(step) ? step.data : (data as PlainObject | undefined);
  }

  async write(step: Step): Promise<string | undefined> {
    const { model, id, data, parentId, exactly } = step;
    const exchange = await this.enter(step);
    const args = this.runner.parse(exchange);
    if (parentId && isLink(step)) await model.operations.requirePossible({ id: id!, parentId });
    else if (parentId) args.parentId = parentId;
    if (exactly && !isLink(step)) Object.assign(args, data && { data }, { [FORWARDED]: exactly });
    const { status, body } = await this.runner.answer(exchange, args);
    const { originalId, message } = Object(body) as { originalId?: string; message?: unknown };
    // A hook has answered in the route's place.
    if (status >= 300)
      throw new HttpError(
        status >= 400 ? status : 409,
        typeof message === 'string' ? message : `The route answered with ${status}`,
      );
    return originalId;
  }

  async opens(model: RegisteredModel, action: 'history' | 'list'): Promise<boolean> {
    return (await this.wayToRead(model, action)) !== undefined;
  }

  async show(model: RegisteredModel, ids: readonly string[]): Promise<Map<string, PlainRecord>> {
    const shown = new Map<string, PlainRecord>();
    const way = await this.wayToRead(model, 'history');
    if (!way) return shown;
    // One query rules out most of what the route would not show.
    const wanted = new Map<string, Set<string>>();
    for (const { id, originalId, parentId = id } of await readable(
      model,
      ids,
      way.route.handlers[0].options.query?.allow,
    ))
      wanted.set(originalId, (wanted.get(originalId) ?? new Set<string>()).add(id).add(parentId));
    const fetchOne = async ([id, revisions]: [string, Set<string>]): Promise<void> => {
      if (hasDecorators(way)) await this.require({ ...way, id });
      const args = {
        id,
        deleted: true,
        where: { id: [...revisions], isDeleted: null },
        limit: revisions.size,
        count: false,
      };
      for (let cursor: string | undefined, more = true; more; more = cursor !== undefined) {
        const { records, next } = await shownPage(way.controller, 'history', { ...args, cursor });
        for (const record of records) shown.set(record.id, record);
        cursor = next;
      }
    };
    for (const left = [...wanted]; left.length > 0;)
      await Promise.all(left.splice(0, RECORDS_AT_ONCE).map((one) => unlessRefused(fetchOne(one))));
    return shown;
  }

  async listable(model: RegisteredModel, originalIds: readonly string[]): Promise<Set<string>> {
    const way = await this.wayToRead(model, 'list');
    if (!way) return new Set();
    return foundIn(originalIds, (query) => unlessRefused(shownPage(way.controller, 'list', query)));
  }

  async narrow(model: RegisteredModel, data: PlainObject): Promise<PlainObject> {
    const way = await this.wayToRead(model, 'history');
    const fields = way ? way.route.handlers[0].options.fields : [];
    return fields ? project(data, fields) : data;
  }

  private get controllers(): BoundController[] {
    return this.runner.access.controllers.filter(
      ({ model, spec }) => !model!.definition.framework && spec.changeSets !== false,
    );
  }

  private get session(): Session {
    return this.runner.runtime.context.requireSession('A change set');
  }

  /** The routes that would serve this session with the action. */
  private waysTo(model: RegisteredModel, action: ActionName, id?: string): Way[] {
    return this.controllers
      .filter((controller) => controller.model!.moduleName === model.moduleName)
      .flatMap((controller) => {
        const { handlers = [] } =
          controller.routes.find((route) => route.handlers.some((one) => one.action === action)) ??
          {};
        const handler = handlers.find(
          (one) => one.action === action || hasRole(this.session, one.role),
        );
        if (!handler?.action) return [];
        return {
          controller,
          route: routeServedBy(controller, handler),
          base: `${this.prefix}/${controller.path}`,
          id,
        };
      });
  }

  private async require(way: Way, body?: object): Promise<Exchange> {
    const { controller, route } = way;
    if (hasDecorators(way) && !controller.spec.changeSets) {
      const error = new HttpError(
        403,
        `The ${route.handlers[0].action} route of ${controller.model!.definition.name} cannot be used in a change set`,
      );
      error.message += `: it has decorators. Give ${controller.moduleName} the option "changeSets: true" if they need not run.`;
      throw error;
    }
    const exchange = imagine(this.request, way, this.session, body);
    await this.runner.access.require(
      way,
      this.session,
      this.request && this.asksGuards ? exchange : undefined,
    );
    return exchange;
  }

  private async enter({ model, action, id, data, exactly }: Step): Promise<Exchange> {
    let refusal: unknown;
    for (const way of this.waysTo(model, action, id)) {
      const { method, input = {} } = way.route.handlers[0].options;
      if (exactly && (method || Object.keys(input).length > 0)) continue;
      try {
        return await this.require(way, data);
      } catch (error) {
        refusal ??= error;
      }
    }
    throw (
      refusal ??
      new HttpError(
        403,
        `A ${model.definition.name} has no ${action} route that a change set can use`,
      )
    );
  }

  private wayToRead(model: RegisteredModel, action: 'history' | 'list'): Promise<Way | undefined> {
    const key = `${model.moduleName}.${action}`;
    const find = async (): Promise<Way | undefined> => {
      for (const way of this.waysTo(model, action)) {
        if (!routeOf(way.controller, action)) continue;
        if (!this.runner.access.permits(way, this.session)) continue;
        // The guards of a route with decorators may go by the record, and so are asked for each.
        const isAskedLater =
          action === 'history' && hasDecorators(way) && way.controller.spec.changeSets;
        if (isAskedLater || (await unlessRefused(this.require(way)))) return way;
      }
      return undefined;
    };
    if (!this.reading.has(key)) this.reading.set(key, find());
    return this.reading.get(key)!;
  }
}
