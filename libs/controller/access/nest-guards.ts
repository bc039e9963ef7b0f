import { ForbiddenException, type CanActivate, type Type } from '@nestjs/common';
import { GUARDS_METADATA, INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import { ContextIdFactory, type ApplicationConfig, type ModuleRef } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { isObservable, lastValueFrom } from 'rxjs';
import type { BoundController, Exchange, Handler, Route } from '../route.js';

type NestHandler = (...args: unknown[]) => unknown;

function handlerOf({ type }: BoundController, { methodName }: Handler): NestHandler {
  return (type!.prototype as Record<string, NestHandler>)[methodName];
}

const listed = <T>(key: string, target: object): T[] =>
  (Reflect.getMetadata(key, target) ?? []) as T[];

export function interceptorsOf(controller: BoundController, handler: Handler): unknown[] {
  return listed(INTERCEPTORS_METADATA, handlerOf(controller, handler));
}

/** Asks Nest's guards about a request that was not made. */
export class NestGuards {
  constructor(
    private readonly moduleRef: ModuleRef,
    private readonly config: ApplicationConfig,
  ) {}

  /** Throws as the global, class and method guards of that route would, had this request gone to `url`. */
  async require(
    { request, response }: Exchange,
    controller: BoundController,
    route: Route,
    url: string,
    id: string | undefined,
  ): Promise<void> {
    const handler = handlerOf(controller, route.handlers[0]);
    const changed = {
      method: route.httpMethod.toUpperCase(),
      url,
      originalUrl: url,
      params: { ...request.params, ...(id && { id }) },
    };
    const imagined: unknown = Object.assign(Object.create(request), changed);
    const context = new ExecutionContextHost([imagined, response], controller.type, handler);
    const contextId = ContextIdFactory.getByRequest(request);
    const resolve = (token: unknown): Promise<CanActivate> =>
      this.moduleRef.resolve(token as Type, contextId, { strict: false });
    const guards = [
      ...this.config.getGlobalGuards(),
      ...(await Promise.all(
        this.config.getGlobalRequestGuards().map(({ token }) => resolve(token)),
      )),
      ...[controller.type!, handler].flatMap((target) =>
        listed<CanActivate | Type>(GUARDS_METADATA, target),
      ),
    ];
    for (const guard of guards) {
      const verdict = await (
        typeof guard === 'function' ? await resolve(guard) : guard
      ).canActivate(context);
      if (
        !(isObservable(verdict) ? await lastValueFrom(verdict, { defaultValue: false }) : verdict)
      )
        throw new ForbiddenException('Forbidden resource');
    }
  }
}
