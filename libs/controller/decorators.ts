import { Controller, Inject } from '@nestjs/common';
import {
  checkOptions,
  defaultName,
  markMethod,
  markModule,
  type Class,
  type PlainObject,
} from 'nestjs-immutable/core';
import { roleGate } from './bind-controller.js';
import type { ControllerOptions, CustomHandler, HttpMethod } from './controller-spec.js';
import { decoratorsOf } from './extra-routes.js';
import { addNestRoute, tagController } from './nest-route.js';
import { describeCustom } from './openapi/describe-custom.js';
import { customRoute, kebabCase } from './plan-routes.js';
import { RouteRunner } from './route-runner.js';
import type { Route as PlannedRoute } from './route.js';

export type RouteDecoratorOptions = Omit<
  CustomHandler,
  'method' | 'methodName' | 'before' | 'after'
>;

interface Declared {
  httpMethod: HttpMethod;
  path: string;
  handler: CustomHandler & { methodName: string };
}

const ROUTES_METADATA = 'immutable:routes';
const CONTROLLER_METADATA = 'immutable:controller';
const RUNNER = Symbol('route runner');

const declaredIn = (prototype: object): Declared[] =>
  (Reflect.getMetadata(ROUTES_METADATA, prototype) ?? []) as Declared[];

/** Serves a route with this method. Methods on the same route serve different roles. */
export function Route(
  httpMethod: HttpMethod,
  path = '/',
  options: RouteDecoratorOptions = {},
): MethodDecorator {
  return (prototype, key) => {
    const method = markMethod(prototype, key);
    method.options = {
      ...method.options,
      ...(options.schema && { schema: options.schema }),
      ...(options.cache && { cache: options.cache }),
    };
    const declared = { httpMethod, path, handler: { ...options, methodName: key as string } };
    Reflect.defineMetadata(ROUTES_METADATA, [...declaredIn(prototype), declared], prototype);
  };
}

/** Carries what other decorators, such as `@UseGuards`, put on the methods over to their route. */
function inheritMetadata(prototype: PlainObject, { handlers }: PlannedRoute): MethodDecorator {
  return (_target, _key, { value: serve }) => {
    for (const written of handlers.map(({ methodName }) => prototype[methodName] as object)) {
      for (const key of Reflect.getMetadataKeys(written) as unknown[]) {
        const [earlier, value] = [serve as object, written].map((from): unknown =>
          Reflect.getMetadata(key, from),
        );
        Reflect.defineMetadata(
          key,
          Array.isArray(earlier) && Array.isArray(value) ? [...earlier, ...value] : value,
          serve as object,
        );
      }
    }
  };
}

export function isImmutableController(value: unknown): value is Class {
  return typeof value === 'function' && Reflect.hasOwnMetadata(CONTROLLER_METADATA, value);
}

/** A Nest controller whose `@Route` methods are the registry module `<name>Controller`. */
export function ImmutableController(
  given?: string,
  options: ControllerOptions = {},
): (type: Class) => void {
  return (type) => {
    const name = given ?? defaultName(type, 'Controller');
    const moduleName = `${name}Controller`;
    checkOptions(moduleName, options, {
      path: 'string',
      defaultRole: ['string', 'array'],
      decorators: 'array',
      json: 'boolean',
      links: 'array',
    });
    const prototype = type.prototype as PlainObject;
    const path = options.path ?? kebabCase(name);
    const declared = declaredIn(prototype);
    const twins = ({ httpMethod, path }: Declared): Declared[] =>
      declared.filter((d) => d.httpMethod === httpMethod && d.path === path);
    const routes = declared
      .filter((route) => twins(route)[0] === route)
      .map((route) =>
        customRoute(
          moduleName,
          route.httpMethod,
          route.path,
          twins(route).map(({ handler }) => handler),
          options.defaultRole,
        ),
      );
    const controller = { moduleName, path, spec: options, routes };

    for (const route of routes) {
      addNestRoute(prototype, {
        ...route,
        name: `${route.httpMethod} ${route.path}`,
        decorators: [inheritMetadata(prototype, route), ...decoratorsOf(route)],
        description: describeCustom(name, route, `${path}/${route.path}`, prototype),
        serve(this: { [RUNNER]: RouteRunner }, request, response) {
          return this[RUNNER].serve(controller, route, request, response);
        },
      });
    }
    Inject(RouteRunner)(prototype, RUNNER);
    const handlers = routes.flatMap((route) => route.handlers);
    markModule(type, {
      name: moduleName,
      options: {},
      internals(methodName) {
        const own = handlers.filter((handler) => handler.methodName === methodName);
        return own.length > 0 ? { gate: roleGate(...own) } : {};
      },
    });
    for (const decorate of [Controller(path), ...(options.decorators ?? [])]) decorate(type);
    tagController(type, name);
    Reflect.defineMetadata(CONTROLLER_METADATA, true, type);
  };
}
