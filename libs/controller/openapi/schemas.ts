import { isObject, mapValues, omit, toArray, type JsonSchema } from 'nestjs-immutable/core';
import { named } from './components.js';

const KEPT_AS_IS = [
  'title',
  'description',
  'format',
  'default',
  'enum',
  'required',
  'pattern',
  'minimum',
  'maximum',
  'multipleOf',
  'minLength',
  'maxLength',
  'minItems',
  'maxItems',
  'uniqueItems',
  'minProperties',
  'maxProperties',
  'nullable',
  'readOnly',
  'writeOnly',
  'deprecated',
  'example',
];

/** OpenAPI 3.0, which `@nestjs/swagger` writes, has its own dialect. What it cannot say is left out. */
export function toOpenApi(schema: unknown): JsonSchema {
  if (!isObject(schema)) return {};
  const result: Record<string, unknown> = {};
  for (const [keyword, value] of Object.entries(schema)) {
    if (KEPT_AS_IS.includes(keyword)) result[keyword] = value;
    else if (keyword === 'examples') result.example ??= toArray(value)[0];
    else if (keyword === 'const') result.enum = [value];
    else if (keyword === 'properties')
      result.properties = mapValues(value as JsonSchema, toOpenApi);
    else if (keyword === 'items' || keyword === 'not') result[keyword] = toOpenApi(value);
    else if (keyword === 'additionalProperties')
      result[keyword] = isObject(value) ? toOpenApi(value) : value;
    else if (['allOf', 'anyOf', 'oneOf'].includes(keyword))
      result[keyword] = (value as unknown[]).map(toOpenApi);
  }
  for (const [keyword, bound] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum'],
  ]) {
    if (typeof schema[keyword] === 'number')
      Object.assign(result, { [bound]: schema[keyword], [keyword]: true });
  }
  const types = toArray(schema.type as string).filter((type) => type !== 'null');
  if (types.length === 1) result.type = types[0];
  if (types.length === 1 && toArray(schema.type).includes('null')) result.nullable = true;
  if (types.length > 1 && !result.anyOf) {
    const nullable = toArray(schema.type).includes('null');
    result.anyOf = types.map((type) => toOpenApi({ type: nullable ? [type, 'null'] : type }));
  }
  if (result.type === 'array') result.items ??= {};
  if (result.type === 'object') result.additionalProperties ??= true;
  return result;
}

/** Every part is optional, and null removes. */
export function asPatch(schema: JsonSchema): JsonSchema {
  const patch = omit(schema, ['required', 'default']);
  if (!schema.properties) return patch;
  const nullable = (property: JsonSchema): JsonSchema =>
    property.type
      ? {
          ...asPatch(property),
          nullable: true,
          ...(property.enum && { enum: [...new Set([...(property.enum as unknown[]), null])] }),
        }
      : asPatch(property);
  return {
    ...patch,
    properties: mapValues(schema.properties as Record<string, JsonSchema>, nullable),
  };
}

/** Client generators take a property with a default for one that is always there. */
export function withoutDefaults(schema: JsonSchema): JsonSchema {
  const { default: fallback, properties, items, ...rest } = schema;
  return {
    ...rest,
    ...(fallback !== undefined && {
      description: `${rest.description ?? ''} Default: ${JSON.stringify(fallback)}.`.trim(),
    }),
    ...(properties && {
      properties: mapValues(properties as Record<string, JsonSchema>, withoutDefaults),
    }),
    ...(items && { items: withoutDefaults(items as JsonSchema) }),
  };
}

export function object(
  properties: Record<string, JsonSchema>,
  optional: readonly string[] = [],
): JsonSchema {
  const required = Object.keys(properties).filter((name) => !optional.includes(name));
  return { type: 'object', properties, ...(required.length > 0 && { required }) };
}

export const arrayOf = (items: JsonSchema): JsonSchema => ({ type: 'array', items });
export const TEXT = { type: 'string' };
const TIME = { type: 'string', format: 'date-time' };
export const FLAG = { type: 'boolean' };
export const COUNT = { type: 'integer', minimum: 0 };
export const ID = { type: 'string', pattern: '^[0-9a-fA-F]{32}$' };
export const ANY_OBJECT = { type: 'object', additionalProperties: true };

export function recordOf(data: JsonSchema, absent: readonly string[] = []): JsonSchema {
  const fields = {
    id: ID,
    originalId: ID,
    parentId: ID,
    accountId: ID,
    authorId: ID,
    sessionId: ID,
    changeSetId: ID,
    createTime: TEXT,
    createdAt: TIME,
    updatedAt: TIME,
    isDeleted: FLAG,
    data,
  };
  const related = { type: 'object', additionalProperties: arrayOf(ANY_OBJECT) };
  const counts = { type: 'object', additionalProperties: COUNT };
  return object({ ...fields, related, counts }, [
    'parentId',
    'authorId',
    'changeSetId',
    'related',
    'counts',
    ...absent,
  ]);
}

export const ERROR = named(
  'Immutable.Error',
  object(
    {
      statusCode: { type: 'integer' },
      error: TEXT,
      message: TEXT,
      data: object(
        {
          errors: arrayOf(object({ path: TEXT, message: TEXT })),
          current: ANY_OBJECT,
          columns: arrayOf(TEXT),
        },
        ['errors', 'current', 'columns'],
      ),
    },
    ['error', 'data'],
  ),
);
