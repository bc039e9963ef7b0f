import { Delete, Get, Patch, Post, Put, Req, Res } from '@nestjs/common';
import type { Untyped } from 'nestjs-immutable/core';
import type { ServerResponse } from 'node:http';
import type { HttpMethod } from './controller-spec.js';
import { OWN_ROUTE } from './input/body-reader.js';
import { withComponents } from './openapi/components.js';
import type { RouteDescription } from './openapi/operation.js';
import type { Request } from './route.js';

const MAPPINGS = { get: Get, post: Post, put: Put, patch: Patch, delete: Delete };

export interface NestRoute {
  name: string;
  httpMethod: HttpMethod;
  path: string;
  decorators: readonly MethodDecorator[];
  /** Without one, the route is left out of OpenAPI. */
  description?: RouteDescription;
  serve: (this: Untyped, request: Request, response: ServerResponse) => Promise<unknown>;
}

/** What the decorators of `@nestjs/swagger` would record, so that it need not be a dependency. */
function describe(handler: object, given: RouteDescription | undefined): void {
  const { referring: description, components } = withComponents(given);
  Reflect.defineMetadata('swagger/apiExtraModels', components, handler);
  const metadata = description
    ? {
        apiOperation: description.operation,
        apiParameters: description.parameters,
        apiResponse: description.responses,
      }
    : { apiExcludeEndpoint: { disable: true } };
  for (const [key, value] of Object.entries(metadata)) {
    Reflect.defineMetadata(`swagger/${key}`, JSON.parse(JSON.stringify(value)), handler);
  }
}

export function tagController(type: object, tag: string): void {
  if (!Reflect.hasMetadata('swagger/apiUseTags', type))
    Reflect.defineMetadata('swagger/apiUseTags', [tag], type);
}

/** Adds a method to a controller's prototype, decorated as a hand-written one would be. */
export function addNestRoute(
  prototype: object,
  { name, httpMethod, path, decorators, description, serve }: NestRoute,
): void {
  let descriptor: PropertyDescriptor = {
    value: Object.defineProperty(serve, 'name', { value: name }),
    writable: true,
    configurable: true,
  };
  Object.defineProperty(prototype, name, descriptor);
  Req()(prototype, name, 0);
  Res({ passthrough: true })(prototype, name, 1);
  Reflect.defineMetadata('design:paramtypes', [Object, Object], prototype, name);
  describe(serve, description);
  for (const decorate of [...decorators, MAPPINGS[httpMethod](path)]) {
    descriptor = decorate(prototype, name, descriptor) ?? descriptor;
  }
  Reflect.defineMetadata(OWN_ROUTE, true, descriptor.value as object);
  Object.defineProperty(prototype, name, descriptor);
}
