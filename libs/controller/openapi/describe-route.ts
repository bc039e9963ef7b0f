import { pick, toArray, type JsonSchema, type PlainObject } from 'nestjs-immutable/core';
import type { Column, ModelDefinition } from 'nestjs-immutable/model';
import { parametersOf } from '../actions/action.js';
import { ACTIONS } from '../actions/all-actions.js';
import type { ActionName, ControllerSpec } from '../controller-spec.js';
import type { Handler } from '../route.js';
import { clientSchema } from './client-schema.js';
import { named } from './components.js';
import { json, parameter, rolesOf, type RouteDescription } from './operation.js';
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
  counts: [TEXT, 'Relations whose records to count, separated by commas.'],
  groupBy: [TEXT, 'Columns. A time may end in `:day`, `:month` or `:year`.'],
  sum: [TEXT, 'Columns to add up.'],
  avg: [TEXT, 'Columns to average.'],
  min: [TEXT, 'Columns whose least value to give.'],
  max: [TEXT, 'Columns whose greatest value to give.'],
  asOf: [TEXT, 'See the state at this instant: ISO 8601 or a `createTime`.'],
  at: [TEXT, 'Apply the patch at this time instead of now.'],
  parentId: [ID, 'Conflicts unless this is the latest revision.'],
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

const SCHEDULED_CHANGE = named(
  'Immutable.ScheduledChange',
  object(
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
  ),
);

const MEASURED = { sum: ANY_OBJECT, avg: ANY_OBJECT, min: ANY_OBJECT, max: ANY_OBJECT };
const TOTALS = named(
  'Immutable.Totals',
  object(
    {
      groups: arrayOf(
        object({ group: ANY_OBJECT, count: COUNT, ...MEASURED }, Object.keys(MEASURED)),
      ),
      next: TEXT,
    },
    ['next'],
  ),
);

const BLAME = named('Immutable.Blame', {
  type: 'object',
  additionalProperties: object({ id: ID, authorId: ID, updatedAt: TEXT, reason: TEXT }, [
    'authorId',
    'reason',
  ]),
});

/** Gives a controller's schema its name as a component. The dot keeps it from an app's own classes. */
type Naming = (part: string, schema: JsonSchema) => JsonSchema;

function shapes(
  definition: ModelDefinition,
  spec: ControllerSpec,
  { options }: Handler,
  [ofWritten, ofShown]: Naming[],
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
  const record = ofShown('Record', recordOf(ofShown('Data', data), absent));
  return { input: ofWritten('Input', withoutDefaults(side('write'))), record, hidden };
}

/** Each has one kind of body, so that a generated client need not tell several apart. */
function successes(action: ActionName, record: JsonSchema, component: Naming): PlainObject {
  const page = component(
    'Page',
    object({
      records: arrayOf(record),
      result: object({ length: COUNT, next: TEXT }, ['length', 'next']),
    }),
  );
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
    blame: { 200: json('By JSON Pointer', BLAME) },
    aggregate: { 200: json('The groups, in order', TOTALS) },
    create: {
      201: json(
        'The record. An array of data, which this document leaves out, gets `{ records }`',
        record,
      ),
    },
    read: { 200: json('The revision', record), 304: { description: 'Not modified' } },
    update: {
      200: json('The new revision', record),
      202: { description: 'With `at`: the scheduled change', 'x-schema': SCHEDULED_CHANGE },
    },
  };
  return special[action] ?? { 200: json('The latest revision', record) };
}

function requestBody(
  action: ActionName,
  input: JsonSchema,
  component: Naming,
): PlainObject | undefined {
  const patch = component('Patch', asPatch(input));
  const bodies: Partial<Record<ActionName, [JsonSchema, boolean]>> = {
    create: [input, true],
    validate: [input, true],
    replace: [input, true],
    update: [patch, true],
    undelete: [patch, false],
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
  const naming =
    (owner: string): Naming =>
    (part, schema) =>
      named(`${owner[0].toUpperCase()}${owner.slice(1)}.${part}`, schema);
  const namings = [name, handler.options.fields ? `${name}.${actionName}` : name].map(naming);
  const { input, record, hidden } = shapes(definition, spec, handler, namings);
  const unused = [
    ...(spec.with?.length ? [] : ['with']),
    ...(definition.spec.searchable?.length ? [] : ['search']),
  ];
  const columns = [...definition.filterable.values()].filter(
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
    ...(action.writes ? ['Change-Reason'] : []),
  ];
  return {
    operation: {
      operationId: `${name}_${actionName}`,
      summary: action.summary,
      requestBody: requestBody(actionName, input, namings[0]),
      ...rolesOf([handler]),
    },
    parameters: [
      ...(hasId ? [parameter('path', 'id', ID, 'A revision id.')] : []),
      ...parametersOf(action, definition, spec)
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
    responses: { ...successes(actionName, record, namings[1]), default: json('An error', ERROR) },
  };
}
