import { toArray, type JsonSchema, type PlainObject } from 'nestjs-immutable/core';
import type { Handler } from '../route.js';
import { ROLES_EXTENSION } from './security.js';

/** An operation, in the parts that `@nestjs/swagger` keeps as metadata. */
export interface RouteDescription {
  operation: PlainObject;
  parameters: PlainObject[];
  responses: PlainObject;
}

export const json = (description: string, schema: JsonSchema): PlainObject => ({
  description,
  content: { 'application/json': { schema } },
});

export const parameter = (
  place: string,
  name: string,
  schema: JsonSchema,
  description?: string,
): PlainObject => ({ in: place, name, required: place === 'path', schema, description });

export const rolesOf = (handlers: readonly Pick<Handler, 'role'>[]): PlainObject => ({
  [ROLES_EXTENSION]: [...new Set(handlers.flatMap(({ role }) => toArray(role)))],
});
