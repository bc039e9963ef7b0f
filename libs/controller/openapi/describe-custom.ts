import type { JsonSchema } from 'nestjs-immutable/core';
import type { Route } from '../route.js';
import { json, parameter, rolesOf, type RouteDescription } from './operation.js';
import { ANY_OBJECT, ERROR, TEXT } from './schemas.js';

/** What a route of the framework's own takes and answers. Without `reply`, its answer is empty. */
export interface Contract {
  body?: JsonSchema;
  query?: Readonly<Record<string, JsonSchema>>;
  reply?: JsonSchema;
  status?: number;
  /** The route is open to all, and its method asks for the login. */
  needsLogin?: boolean;
}

const CONTRACT_METADATA = 'immutable:contract';

export function Described(contract: Contract): MethodDecorator {
  return (prototype, key) => Reflect.defineMetadata(CONTRACT_METADATA, contract, prototype, key);
}

function fulfilling(
  described: RouteDescription,
  { body, query = {}, reply, status, needsLogin }: Contract,
): RouteDescription {
  return {
    operation: {
      ...described.operation,
      ...(needsLogin && rolesOf([{ role: 'authenticated' }])),
      requestBody: body && { required: true, content: { 'application/json': { schema: body } } },
    },
    parameters: [
      ...described.parameters,
      ...Object.entries(query).map(([name, schema]) => parameter('query', name, schema)),
    ],
    responses: {
      [status ?? (reply ? 200 : 204)]: reply ? json('The result', reply) : { description: 'Done' },
      default: described.responses.default,
    },
  };
}

export function describeCustom(
  name: string,
  { httpMethod, handlers }: Route,
  fullPath: string,
  prototype?: object,
): RouteDescription {
  const places = handlers.flatMap(({ options }) => Object.values(options.input ?? {}).flat());
  const named = (root: string): string[] => [
    ...new Set(
      places.filter((place) => place.startsWith(`${root}.`)).map((place) => place.split('.')[1]),
    ),
  ];
  const takesBody =
    httpMethod !== 'get' &&
    httpMethod !== 'delete' &&
    places.some((place) => /^body\b/.test(place));
  const fields = Object.fromEntries(named('body').map((field) => [field, {}]));
  const described = {
    operation: {
      ...rolesOf(handlers),
      operationId: `${name}_${handlers[0].methodName}`,
      requestBody: takesBody
        ? { content: { 'application/json': { schema: { ...ANY_OBJECT, properties: fields } } } }
        : undefined,
    },
    parameters: [
      ...[...fullPath.matchAll(/[:*](\w+)/g)].map(([, key]) => parameter('path', key, TEXT)),
      ...named('query').map((key) => parameter('query', key, TEXT)),
      ...named('headers').map((key) => parameter('header', key, TEXT)),
    ],
    responses: { 200: json('The result', {}), default: json('An error', ERROR) },
  };
  const contract =
    prototype &&
    (Reflect.getMetadata(CONTRACT_METADATA, prototype, handlers[0].methodName) as
      Contract | undefined);
  return contract ? fulfilling(described, contract) : described;
}
