import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import {
  hasRole,
  HttpReply,
  RouteAccess,
  routeOf,
  RouteRunner,
  shapeOf,
  type BoundController,
  type Exchange,
  type ExtraRoute,
  type Handler,
  type PlannedRoute,
  type RouteExtension,
} from 'nestjs-immutable/controller';
import { HttpError, isObject, omit, Runtime, segmentsOf } from 'nestjs-immutable/core';
import { withReason } from 'nestjs-immutable/model';
import { takeReason } from '../forms/posted.js';
import { varyByAccept, wantsHtml } from '../render/negotiation.js';
import { Pages } from '../render/pages.js';
import type { View } from '../render/view.js';
import { relationOf } from '../views/link-forms.js';
import { resolveLinks } from '../views/links.js';
import { actionPage, isFinished, resultView } from './action-page.js';
import { pageRouteOf } from './controller-access.js';
import { ControllerResource } from './controller-resource.js';
import { EXTRA_PAGES, type ExtraPage } from './extra-pages.js';
import { baseOf } from './mount.js';
import { Navigation } from './navigation.js';

type Context = Omit<Exchange, 'handler'>;

/** The route of an extra page: like the action's own, but it is HTML for every client. */
type PageRoute = PlannedRoute & { readonly isPage?: true };

const nameOf = ({ moduleName }: BoundController): string => moduleName.replace(/Controller$/, '');

/** The last fixed word of a custom route's path. */
function pageName({ path }: BoundController, route: PlannedRoute): string {
  return segmentsOf(`${path}/${route.path}`).findLast((word) => !/[:*{}]/.test(word)) ?? 'home';
}

/** The edit form shows the record, which only `read` or a plain `update` would otherwise do. */
function mayShowRecord(controller: BoundController, { handlers }: PlannedRoute): boolean {
  const { method, before } = handlers[0].options;
  if (routeOf(controller, 'read')) return true;
  return controller.spec.read !== false && !method && !before;
}

/** Turns the routes of every controller into pages, for the clients that want them. */
@Injectable()
export class PageRoutes implements RouteExtension {
  private readonly controllers: BoundController[] = [];

  constructor(
    private readonly pages: Pages,
    access: RouteAccess,
    private readonly moduleRef: ModuleRef,
    runtime: Runtime,
  ) {
    const navigation = new Navigation(access);
    pages.defaultNav = (visit) => navigation.linksFor(visit);
    runtime.hooks.verify.push(() => {
      for (const controller of this.controllers) this.check(controller);
      navigation.locate(this.controllers, pages.layers);
    });
  }

  extraRoutes(controller: BoundController): ExtraRoute[] {
    this.controllers.push(controller);
    return EXTRA_PAGES.flatMap((page): ExtraRoute[] => {
      const { httpMethod, path, action } = page;
      const route = pageRouteOf(controller, action);
      const isTaken = controller.routes.some(
        (other) => other.httpMethod === httpMethod && shapeOf(other.path) === shapeOf(path),
      );
      if (!route || isTaken || (action === 'update' && !mayShowRecord(controller, route)))
        return [];
      const basedOn: PageRoute = { ...route, isPage: true };
      return [{ httpMethod, path, basedOn, serve: (exchange) => this.serveExtra(page, exchange) }];
    });
  }

  async around(
    { route, ...context }: Context & { route: PageRoute },
    serve: () => Promise<HttpReply>,
  ): Promise<HttpReply> {
    const { controller, request, response, session } = context;
    const handler = route.handlers.find(({ role }) => hasRole(session, role)) ?? route.handlers[0];
    const json = route.isPage ? false : (handler.options.json ?? controller.spec.json);
    if (json === undefined) varyByAccept(response);
    if (json ?? !wantsHtml(request)) {
      this.pages.refuseCrossSite(request);
      return serve();
    }
    // A revision's tag says nothing of its page, which also depends on who is looking.
    delete request.headers['if-none-match'];
    try {
      this.pages.refuseCrossSite(request);
      // A form with fields keeps its reason, to show it again.
      const hasFields = route.isPage && handler.action !== 'delete';
      const reason = handler.action && !hasFields ? takeReason(request) : undefined;
      const work = (): Promise<HttpReply> =>
        route.isPage ? serve() : this.servePage(context, route, handler, serve);
      return await (reason && controller.model!.models.changeSets
        ? withReason(controller.model!.models, reason, work)
        : work());
    } catch (error) {
      if (!(error instanceof HttpReply)) return this.pages.renderError(context, error);
      if (isFinished(error)) return error;
      const message = isObject(error.body) ? error.body.message : error.body;
      const refusal = new HttpError(error.status, typeof message === 'string' ? message : '');
      return this.pages.renderError(context, refusal);
    }
  }

  private async servePage(
    context: Context,
    route: PlannedRoute,
    handler: Handler,
    serve: () => Promise<HttpReply>,
  ): Promise<HttpReply> {
    const { action, methodName } = handler;
    const base = baseOf(context.request, route.path);
    let headers: HttpReply['headers'] = {};
    const answer = async (): Promise<HttpReply> => {
      const reply = await serve();
      headers = omit(reply.headers, ['ETag', 'Location']);
      return reply;
    };
    const customPage = async (): Promise<View | HttpReply> => {
      const reply = await answer();
      return isFinished(reply) ? reply : resultView(pageName(context.controller, route), reply);
    };
    const outcome = await (action
      ? actionPage(this.resource(context, base), action, context.request, answer)
      : customPage());
    const page = this.finish({ ...context, handler }, methodName, base, outcome);
    return new HttpReply(page.body, {
      status: page.status,
      headers: { ...headers, ...page.headers },
    });
  }

  private async serveExtra(page: ExtraPage, exchange: Exchange): Promise<HttpReply> {
    const base = baseOf(exchange.request, page.path);
    const outcome = await page.serve(this.resource(exchange, base), exchange.request);
    return this.finish(exchange, page.name, base, outcome);
  }

  /** Applies the route's `template` and `links`. */
  private finish(
    exchange: Exchange,
    name: string,
    base: string,
    view: View | HttpReply,
  ): HttpReply {
    if (view instanceof HttpReply) return view;
    const { controller, handler } = exchange;
    const own = `${nameOf(controller)}/${name}`;
    const { record, result } = view.data as { record?: unknown; result?: unknown };
    const links = [...(controller.spec.links ?? []), ...(handler.options.links ?? [])];
    return this.pages.render(exchange, {
      ...view,
      base,
      template: handler.options.template ?? (this.pages.templates.has(own) ? own : view.template),
      actions: [
        ...resolveLinks(links, base, handler.action ? record : result),
        ...(view.actions ?? []),
      ],
    });
  }

  private resource(context: Context, base: string): ControllerResource {
    // Looked up late, because the runner depends on this extension.
    const runner = this.moduleRef.get(RouteRunner, { strict: false });
    return new ControllerResource(context, base, runner);
  }

  private check({ moduleName, routes, model }: BoundController): void {
    for (const { methodName, options } of routes.flatMap(({ handlers }) => handlers)) {
      const culprit = `${moduleName}.${methodName}`;
      if (options.template !== undefined) this.pages.templates.get(options.template, culprit);
      for (const form of options.forms ?? []) relationOf(model!, form, culprit);
    }
  }
}
