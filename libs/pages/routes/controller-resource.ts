import {
  routeOf,
  type ActionArgs,
  type ActionName,
  type ActionOptions,
  type BoundController,
  type Exchange,
  type RouteRunner,
} from 'nestjs-immutable/controller';
import { AccessDeniedError, segmentsOf } from 'nestjs-immutable/core';
import type { RegisteredModel, Relations } from 'nestjs-immutable/model';
import { zoneOf } from '../render/zones.js';
import type { Resource } from '../views/resource.js';
import { ControllerAccess } from './controller-access.js';
import { pathOf } from './mount.js';

/** Its guards would not be asked on another's page. */
function isGuarded(controller: BoundController): boolean {
  return (
    !!controller.spec.decorators?.length ||
    !!routeOf(controller, 'list')?.handlers[0].options.decorators?.length
  );
}

/** A model as its controller serves it: every action runs with its role, rules and hooks. */
export class ControllerResource extends ControllerAccess implements Resource {
  readonly model: RegisteredModel;

  constructor(
    private readonly exchange: Omit<Exchange, 'handler'>,
    base: string,
    private readonly runner: RouteRunner,
  ) {
    super(exchange.controller, base, exchange.session, runner.access);
    this.model = (exchange.controller as Required<BoundController>).model;
  }

  get latestByDefault(): boolean {
    return this.controller.spec.current === true;
  }

  get zone(): string {
    return zoneOf(this.exchange);
  }

  get filterRelations(): Relations {
    return this.runner.contexts.get(this.controller.moduleName)!.visibleRelations;
  }

  get changeSetArgs(): object {
    return { fromClient: true, prefix: this.prefix };
  }

  other({ moduleName }: RegisteredModel): Resource | undefined {
    return this.runner.access.controllers
      .filter((controller) => controller.model!.moduleName === moduleName && !isGuarded(controller))
      .map(
        (controller) =>
          new ControllerResource(
            { ...this.exchange, controller },
            this.prefix + pathOf(segmentsOf(controller.path)),
            this.runner,
          ),
      )
      .find((resource) => resource.offers('list'));
  }

  options(action: ActionName): ActionOptions | undefined {
    return routeOf(this.controller, action)?.handlers[0].options;
  }

  async run(action: ActionName, args: ActionArgs): Promise<unknown> {
    const route = routeOf(this.controller, action);
    if (!route || !this.permits(route, args.id as string | undefined))
      throw new AccessDeniedError(this.session, `${this.controller.moduleName}.${action}`);
    const reply = await this.runner.answer(
      { ...this.exchange, handler: route.handlers[0], base: this.base },
      args,
    );
    // The app's own method or hook has turned the visitor away, or sent them elsewhere.
    if (reply.status >= 300) throw reply;
    const cookies = Object.entries(reply.headers).filter(([name]) => /^set-cookie$/i.test(name));
    for (const [name, value] of cookies) this.exchange.response.appendHeader(name, value);
    return reply.body;
  }

  private get prefix(): string {
    const segments = segmentsOf(this.base);
    return pathOf(segments.slice(0, segments.length - segmentsOf(this.controller.path).length));
  }
}
