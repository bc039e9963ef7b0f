import { invalid, type JsonSchema, type PlainObject } from 'nestjs-immutable/core';
import {
  ChangeFeed,
  DEFAULT_PAGE,
  diffData,
  ImmutableRecord,
  revisionsToCompare,
  type Page,
  type Query,
} from 'nestjs-immutable/model';
import type { ActionArgs } from '../controller-spec.js';
import { HttpReply } from '../http-reply.js';
import {
  checkPageLimit,
  deletedFrom,
  LIST_PARAMETERS,
  parseListQuery,
} from '../input/list-query.js';
import { requireId } from '../input/parameters.js';
import { clientSchema } from '../openapi/client-schema.js';
import { entityTag, isNotModified } from '../output/preconditions.js';
import { given, type Action, type ActionContext } from './action.js';

/** What of an action's args reaches the model. `allow` is not among it, whoever set it. */
const QUERY_ARGS = [
  'order',
  'limit',
  'offset',
  'cursor',
  'count',
  'search',
  'asOf',
  'with',
  'resolve',
  'view',
  'current',
  'capture',
];

function queryOf(
  args: ActionArgs,
  { limits, spec }: ActionContext,
  defaults: Query = {},
): PlainObject & { where: PlainObject } {
  const where = { ...defaults.where, ...(args.where as PlainObject) };
  // Never plain: only a record knows which of its fields are hidden.
  const fixed = { where, plain: false, relatedLimit: limits.related };
  const counts = spec.with?.length ? given(args, ['counts']) : undefined;
  return Object.assign({}, defaults, given(args, QUERY_ARGS), counts, fixed);
}

async function pageOf(context: ActionContext, query: PlainObject): Promise<unknown> {
  const limit = query.limit ?? Math.min(DEFAULT_PAGE, context.limits.page);
  const page = await context.model.call<Page<ImmutableRecord>>('query', {
    ...query,
    limit,
    page: true,
  });
  // A collection view gives what it likes.
  if (!Array.isArray(page?.records)) return page;
  const { records, ...result } = page;
  return { records, result };
}

function findRecord(
  args: ActionArgs,
  context: ActionContext,
  defaults?: Query,
): Promise<ImmutableRecord> {
  const query = queryOf(args, context, defaults);
  query.where.id = requireId('id', args.id);
  if (args.deleted) query.where.isDeleted = null;
  query.one = query.required = true;
  return context.model.call('query', query);
}

export const list: Action = {
  httpMethod: 'get',
  path: '/',
  summary: 'List records',
  parameters: LIST_PARAMETERS,
  filters: true,
  parse: (_request, parameters, context) =>
    given({
      ...parseListQuery(parameters, LIST_PARAMETERS, context),
      ...context.loadsFrom(parameters),
    }),
  run: (args, context, { query }) =>
    pageOf(context, { ...queryOf(args, context, query), listed: true }),
};

export const read: Action = {
  httpMethod: 'get',
  path: '/:id',
  summary: 'Read a revision',
  parameters: ['current', 'deleted', 'with', 'asOf'],
  parse: (request, parameters, context) =>
    given({
      id: requireId('id', request.params.id),
      current: parameters.flag('current'),
      deleted: parameters.flag('deleted'),
      ...context.loadsFrom(parameters),
      asOf: parameters.text('asOf'),
    }),
  run: (args, context, { query }) => findRecord(args, context, query),
  reply(result, request) {
    if (!(result instanceof ImmutableRecord)) return new HttpReply(result);
    const headers = { ETag: entityTag(result) };
    return isNotModified(request, headers.ETag)
      ? new HttpReply(undefined, { status: 304, headers })
      : new HttpReply(result, { headers });
  },
};

export const schema: Action = {
  httpMethod: 'get',
  path: '/schema',
  summary: 'The JSON Schema of the data',
  parameters: [],
  parse: () => ({}),
  run: (_args, { model }): JsonSchema => clientSchema(model.definition, model, 'write'),
};

const HISTORY_PARAMETERS = LIST_PARAMETERS.filter((name) => !['search', 'asOf'].includes(name));

export const history: Action = {
  httpMethod: 'get',
  path: '/:id/history',
  summary: 'List the revisions of a record, newest first',
  follows: ['read'],
  parameters: [...HISTORY_PARAMETERS, 'current'],
  filters: true,
  appliesTo: (definition) => definition.revisable,
  parse: (request, parameters, context) => ({
    ...given({
      ...parseListQuery(parameters, HISTORY_PARAMETERS, context),
      ...context.loadsFrom(parameters),
    }),
    id: requireId('id', request.params.id),
    deleted: deletedFrom(parameters) !== false && deletedFrom(parameters) !== undefined,
  }),
  async run(args, context, { query }) {
    // Tells a record that is missing or denied from one with an empty page.
    await findRecord({ id: args.id, deleted: args.deleted, current: true }, context, {
      view: false,
      allow: query?.allow,
    });
    return pageOf(context, { ...queryOf(args, context, query), historyOf: args.id });
  },
};

export const diff: Action = {
  httpMethod: 'get',
  path: '/:id/diff',
  summary: 'The JSON Patch from another revision, by default the parent, to this one',
  follows: ['read'],
  parameters: ['from', 'current', 'deleted'],
  appliesTo: (definition) => definition.revisable,
  parse(request, parameters) {
    const from = parameters.text('from');
    return given({
      id: requireId('id', request.params.id),
      from: from === undefined ? from : requireId('from', from),
      current: parameters.flag('current'),
      deleted: parameters.flag('deleted'),
    });
  },
  async run(args, context) {
    const record = await findRecord(args, context, { view: false });
    const from = (args.from as string | undefined) ?? record.parentId;
    const [before, after] = await revisionsToCompare(record, from, (query) =>
      context.model.call<ImmutableRecord>('query', query),
    );
    return diffData(before?.toJSON().data ?? {}, after.toJSON().data);
  },
};

export const changes: Action = {
  httpMethod: 'get',
  path: '/changes',
  summary: 'The change feed, as JSON or as server-sent events',
  follows: ['list'],
  parameters: ['after', 'limit'],
  appliesTo: (definition) => definition.spec.feed === true,
  parse(request, parameters, { limits }) {
    const limit = parameters.count('limit');
    checkPageLimit(limit, limits);
    if (limit === 0) throw invalid('limit', 'must be 1 or more');
    return given({ after: request.headers['last-event-id'] || parameters.text('after'), limit });
  },
  run: ({ session, after, limit }, { model }) => new ChangeFeed(model, session).page(after, limit),
};
