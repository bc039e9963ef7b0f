import { Inject, Injectable, Optional, UnauthorizedException } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import {
  asReply,
  insertMiddleware,
  isClassSchema,
  RequestSessions,
  Runtime,
  segmentsOf,
  type Layer,
} from 'nestjs-immutable/core';
import {
  ChangeFeed,
  createEach,
  ModelRegistry,
  StaleRevisionError,
  type ChangePage,
} from 'nestjs-immutable/model';
import type { ServerResponse } from 'node:http';
import { doesOthersWork, RouteAccess } from './access/route-access.js';
import { giveWay } from './give-way.js';
import { recordReply, type ActionContext } from './actions/action.js';
import { ACTIONS } from './actions/all-actions.js';
import { ECHOED, requireUnchanged } from './actions/echoed-values.js';
import { parseAction } from './actions/parse-action.js';
import type { ActionArgs } from './controller-spec.js';
import { HttpReply } from './http-reply.js';
import { Idempotency } from './idempotency.js';
import { bodyReader } from './input/body-reader.js';
import { mapInput } from './input/mapped-input.js';
import { EventStreams, retryLater, wantsEvents } from './output/event-stream.js';
import { staleAnswer } from './output/preconditions.js';
import { present } from './output/present.js';
import { sendReply } from './output/send-reply.js';
import { replyRedactor } from './output/stored-replies.js';
import {
  handlerFor,
  ROUTE_EXTENSION,
  routeServedBy,
  type BoundController,
  type Exchange,
  type Request,
  type Route,
  type RouteExtension,
} from './route.js';
import { RouteSettings } from './settings.js';

const isParserOrRoute = ({ name, route }: Layer): boolean =>
  route !== undefined || /^(?:json|urlencoded)Parser$/.test(name);

/** Takes a request from its route to the registry, and the result back. */
@Injectable()
export class RouteRunner {
  /** By module name, not by identity: tracing wraps providers in proxies. */
  readonly contexts = new Map<string, ActionContext>();
  readonly idempotency: Idempotency;
  private readonly streams: EventStreams;

  constructor(
    readonly runtime: Runtime,
    readonly settings: RouteSettings,
    adapterHost: HttpAdapterHost,
    sessions: RequestSessions,
    readonly access: RouteAccess,
    models: ModelRegistry,
    @Optional() @Inject(ROUTE_EXTENSION) readonly extension?: RouteExtension,
  ) {
    this.idempotency = new Idempotency(settings.idempotencyExpire);
    this.streams = new EventStreams(runtime);
    models.copyRedactors.push(replyRedactor(models));
    sessions.rescue = retryLater;
    runtime.hooks.prepare.push(() => {
      const layers: readonly Layer[] = insertMiddleware(
        adapterHost,
        bodyReader(() => layers, settings.limits),
        isParserOrRoute,
      );
      runtime.hooks.verify.push(() => giveWay(layers as Layer[], access.controllers));
    });
  }

  /** Returns the body, for Nest to send. */
  async serve(
    controller: BoundController,
    route: Route,
    request: Request,
    response: ServerResponse,
    answer = (exchange: Exchange): Promise<HttpReply> => this.answer(exchange),
  ): Promise<unknown> {
    const session = this.runtime.context.requireSession(controller.moduleName);
    const serve = (): Promise<HttpReply> =>
      answer({
        controller,
        handler: handlerFor(route.handlers, session),
        request,
        response,
        session,
      });
    const reply = await (this.extension
      ? this.extension.around({ controller, route, request, response, session }, async () =>
          serve(),
        )
      : serve());
    return sendReply(response, reply);
  }

  /** The reply as plain data. `args` are given by a page that has read the request itself. */
  async answer(exchange: Exchange, args: ActionArgs = this.parse(exchange)): Promise<HttpReply> {
    const { controller, handler, request } = exchange;
    if (doesOthersWork(handler)) await this.requireFollowed(exchange, args);
    const key = request.headers['idempotency-key'];
    const model = handler.action && ACTIONS[handler.action].writes ? controller.model : undefined;
    const call = (): Promise<HttpReply> => this.call(exchange, args);
    if (model && key !== undefined)
      return this.idempotency.once(exchange, model, String(key), call);
    // With what its hooks write, it is one change set.
    const { status, headers, body } = await (model?.models.changeSets?.reason
      ? model.store.database.transaction(call, { implicit: true })
      : call());
    const data = present(body, handler.options.fields);
    return handler.action === 'changes' && wantsEvents(request)
      ? this.stream(exchange, args, data as ChangePage)
      : new HttpReply(data, { status, headers });
  }

  parse({ controller, handler, request }: Exchange): ActionArgs {
    const { action, options } = handler;
    const mapped = options.input && mapInput(request, options.input, this.settings.limits.nesting);
    if (!action) return mapped ?? {};
    return parseAction(
      ACTIONS[action],
      request,
      this.contexts.get(controller.moduleName)!,
      options.input,
      mapped,
    );
  }

  /** The args of a request that is checked now, and made later if at all. */
  async check(exchange: Exchange): Promise<ActionArgs> {
    const { controller, handler } = exchange;
    const args = this.parse(exchange);
    if (doesOthersWork(handler)) await this.requireFollowed(exchange, args);
    if (ECHOED in args)
      await requireUnchanged(args, this.contexts.get(controller.moduleName)!, handler.options);
    return args;
  }

  private requireFollowed(exchange: Exchange, args: ActionArgs): Promise<void> {
    const { controller, handler, request, session } = exchange;
    const route = routeServedBy(controller, handler);
    const base =
      exchange.base ??
      `/${segmentsOf(request.baseUrl + request.path)
        .slice(0, -segmentsOf(route.path).length)
        .join('/')}`;
    return this.access.requireFollowed(
      { controller, route, base, id: args.id as string | undefined },
      args,
      session,
      exchange,
    );
  }

  private async call(
    { controller, handler, request, response }: Exchange,
    args: ActionArgs,
  ): Promise<HttpReply> {
    const method = this.runtime.registry.method(`${controller.moduleName}.${handler.methodName}`);
    // A call for each record, or an array would be a way around the action's hooks.
    const bulk =
      handler.action === 'create' && Array.isArray(args.data) && (args.data as unknown[]);
    let result: unknown;
    if (ECHOED in args)
      await requireUnchanged(args, this.contexts.get(controller.moduleName)!, handler.options);
    try {
      result = bulk
        ? {
            records: await createEach(
              controller.model!,
              bulk,
              (data) => method.call({ ...args, data }),
              !!handler.options.method ||
                this.runtime.registry.binds.isWatched(method.meta.signature),
            ),
          }
        : await method.call(args);
    } catch (error) {
      if (error instanceof StaleRevisionError)
        throw staleAnswer(error, request, handler.options.fields);
      // A hook may throw Nest's own 401, which brings no header.
      if (error instanceof UnauthorizedException) response.setHeader('WWW-Authenticate', 'Bearer');
      if (!(error instanceof HttpReply)) throw error;
      result = error;
    }
    if (result instanceof HttpReply) return result;
    if (isClassSchema(method.options.schema?.return))
      result = asReply(result, (error) => this.runtime.log.error(error));
    if (!handler.action) return new HttpReply(result);
    return ACTIONS[handler.action].reply?.(result, request, args) ?? recordReply(result);
  }

  /** Each page goes through the action's registry method, so its hooks see all of the stream. */
  private stream(
    { controller, handler, response, session }: Exchange,
    args: ActionArgs,
    first: ChangePage,
  ): HttpReply {
    const method = this.runtime.registry.method(`${controller.moduleName}.${handler.methodName}`);
    const fetchPage = async (after?: string): Promise<ChangePage> =>
      present(
        await method.call({ ...args, after }, { session }),
        handler.options.fields,
      ) as ChangePage;
    const feed = new ChangeFeed(controller.model!, session);
    return this.streams.reply(response, first, (signal) =>
      feed.follow(first.cursor, signal, fetchPage),
    );
  }
}
