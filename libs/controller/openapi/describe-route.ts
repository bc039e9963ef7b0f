import { pick, toArray, type JsonSchema, type PlainObject } from 'nestjs-immutable/core';
import type { Column, ModelDefinition } from 'nestjs-immutable/model';
import { ACTIONS } from '../actions/all-actions.js';
import type { ActionName, ControllerSpec } from '../controller-spec.js';
import type { Handler, Route } from '../route.js';
import { clientSchema } from './client-schema.js';
import {
  ANY_OBJECT,
  arrayOf,
  asPatch,
  COUNT,
  ERROR,
  FLAG,
  ID,
  object,
  recordOf,
  TEXT,
  toOpenApi,
  withoutDefaults,
} from './schemas.js';

/** An operation, in the parts that `@nestjs/swagger` keeps as metadata. */
export interface RouteDescription {
  operation: PlainObject;
  parameters: PlainObject[];
  responses: PlainObject;
}

const PARAMETERS: Record<string, [JsonSchema, string]> = {
  current: [FLAG, 'The id stands for the latest revision of its record.'],
  force: [FLAG, 'The same as `current`.'],
  deleted: [
    { type: 'string', enum: ['true', 'false', 'only'] },
    'Also find deleted records; in a list, `only` finds no others.',
  ],
  meta: [FLAG, 'The body is `{ data, accountId, parentId, createTime }`.'],
  where: [TEXT, 'Conditions, as JSON.'],
  query: [TEXT, 'JSON with `where`, `order`, `limit` and `offset`.'],
  order: [TEXT, 'Columns, such as `-rank,title`.'],
  orderColumn: [TEXT, 'One column to sort by.'],
  orderDirection: [{ type: 'string', enum: ['asc', 'desc'] }, 'The direction of `orderColumn`.'],
  limit: [COUNT, 'How many to return.'],
  offset: [COUNT, 'How many to skip.'],
  cursor: [TEXT, 'The `result.next` of the page before.'],
  count: [FLAG, 'False leaves out `result.length`.'],
  search: [TEXT, 'Words to find.'],
  with: [TEXT, 'Relations to load, separated by commas.'],
  asOf: [TEXT, 'See the state at this instant: ISO 8601 or a `createTime`.'],
  at: [TEXT, 'Apply the patch at this time instead of now.'],
  from: [ID, 'The revision to compare with.'],
  after: [TEXT, 'A cursor of the feed, or `now`.'],
  relation: [TEXT, 'The name of the relation. It may be in the body instead.'],
  relationId: [ID, 'The other record. It may be in the body instead.'],
};

const COLUMN_SCHEMAS: Partial<Record<Column['type'], JsonSchema>> = {
  boolean: FLAG,
  int: { type: 'integer' },
  smallint: { type: 'integer' },
  number: { type: 'number' },
  id: ID,
};

const SCHEDULED_CHANGE = object(
  {
    id: ID,
    at: TEXT,
    model: TEXT,
    recordId: ID,
    status: { type: 'string', enum: ['pending', 'running', 'succeeded', 'failed', 'cancelled'] },
    patch: ANY_OBJECT,
    personal: arrayOf(TEXT),
    accountId: ID,
  },
  ['accountId'],
);

const json = (description: string, schema: JsonSchema): PlainObject => ({
  description,
  content: { 'application/json': { schema } },
});
const parameter = (
  place: string,
  name: string,
  schema: JsonSchema,
  description?: string,
): PlainObject => ({ in: place, name, required: place === 'path', schema, description });

function shapes(
  definition: ModelDefinition,
  spec: ControllerSpec,
  { options }: Handler,
): { input: JsonSchema; record: JsonSchema; hidden: string[] } {
  const [hidden, readOnly] = (['hidden', 'readOnly'] as const).map((kind) => [
    ...toArray(definition.spec[kind]),
    ...toArray(spec[kind]),
  ]);
  const side = (name: 'write' | 'read'): JsonSchema =>
    toOpenApi(clientSchema(definition, { hidden, readOnly }, name));
  let data = side('read');
  if (options.fields) {
    const shown = options.fields.map(
      (field) => (typeof field === 'string' ? field : field.property).split('.')[0],
    );
    data = { type: 'object', properties: pick(data.properties as PlainObject, shown) };
  }
  const absent = (['accountId', 'sessionId'] as const).filter((name) => !definition.has(name));
  return { input: withoutDefaults(side('write')), record: recordOf(data, absent), hidden };
}

function successes(action: ActionName, record: JsonSchema): PlainObject {
  const page = object({
    records: arrayOf(record),
    result: object({ length: COUNT, next: TEXT }, ['length', 'next']),
  });
  const change = object({ cursor: TEXT, id: ID, originalId: ID, isDeleted: FLAG, record }, [
    'record',
  ]);
  const feed = {
    'application/json': { schema: object({ changes: arrayOf(change), cursor: TEXT, more: FLAG }) },
    'text/event-stream': { schema: TEXT },
  };
  const step = object(
    { op: { type: 'string', enum: ['add', 'remove', 'replace'] }, path: TEXT, value: {} },
    ['value'],
  );
  const special: Partial<Record<ActionName, PlainObject>> = {
    schema: { 200: json('The JSON Schema', ANY_OBJECT) },
    validate: { 200: json('The data is valid', object({ valid: FLAG })) },
    changes: { 200: { description: 'Changes in commit order', content: feed } },
    list: { 200: json('A page of records', page) },
    history: { 200: json('A page of revisions', page) },
    diff: { 200: json('A JSON Patch', arrayOf(step)) },
    create: {
      201: json('The record, or `records` for an array', {
        oneOf: [record, object({ records: arrayOf(record) })],
      }),
    },
    read: { 200: json('The revision', record), 304: { description: 'Not modified' } },
    update: {
      200: json('The new revision', record),
      202: json('The scheduled change', SCHEDULED_CHANGE),
    },
  };
  return special[action] ?? { 200: json('The latest revision', record) };
}

function requestBody(action: ActionName, input: JsonSchema): PlainObject | undefined {
  const bodies: Partial<Record<ActionName, [JsonSchema, boolean]>> = {
    create: [{ oneOf: [input, arrayOf(input)] }, true],
    validate: [input, true],
    replace: [input, true],
    update: [asPatch(input), true],
    undelete: [asPatch(input), false],
  };
  const [schema, required] = bodies[action] ?? [];
  return schema && { required, content: { 'application/json': { schema } } };
}

export function describeAction(
  name: string,
  definition: ModelDefinition,
  spec: ControllerSpec,
  handler: Handler,
): RouteDescription {
  const actionName = handler.action!;
  const action = ACTIONS[actionName];
  const { input, record, hidden } = shapes(definition, spec, handler);
  const unused = [
    ...(spec.with?.length ? [] : ['with']),
    ...(definition.spec.searchable?.length ? [] : ['search']),
  ];
  const columns = [...definition.queryable.values()].filter(
    (column) =>
      action.filters &&
      !action.parameters.includes(column.name) &&
      (column.builtIn || !(hidden.includes(column.path[0]) || definition.conceals(column.path))) &&
      !(column.name === 'id' && actionName === 'history'),
  );
  const hasId = action.path.includes(':id');
  const headers = [
    ...(action.writes ? ['Idempotency-Key'] : []),
    ...(action.writes && hasId ? ['If-Match', 'If-None-Match'] : []),
    ...(actionName === 'read' ? ['If-None-Match'] : []),
  ];
  return {
    operation: {
      operationId: `${name}_${actionName}`,
      summary: action.summary,
      requestBody: requestBody(actionName, input),
    },
    parameters: [
      ...(hasId ? [parameter('path', 'id', ID, 'A revision id.')] : []),
      ...action.parameters
        .filter((key) => !unused.includes(key))
        .map((key) => parameter('query', key, ...PARAMETERS[key])),
      ...columns.map((c) =>
        parameter(
          'query',
          c.name,
          COLUMN_SCHEMAS[c.type] ?? TEXT,
          `Equality. \`${c.name}[op]\` takes any operator.`,
        ),
      ),
      ...headers.map((header) => parameter('header', header, TEXT)),
    ],
    responses: { ...successes(actionName, record), default: json('An error', ERROR) },
  };
}

export function describeCustom(
  name: string,
  { httpMethod, handlers }: Route,
  fullPath: string,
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
  return {
    operation: {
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
}
