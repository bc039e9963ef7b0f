import { getPath, invalid, omit, type PlainObject } from 'nestjs-immutable/core';
import { Model, type ImmutableRecord, type ModelDefinition } from 'nestjs-immutable/model';
import type { ActionArgs, ActionOptions } from '../controller-spec.js';
import { requireId, wantsLatest, type Parameters } from '../input/parameters.js';
import { readOnlyError } from '../input/record-body.js';
import { expectedRevisions, refusedRevisions } from '../output/preconditions.js';
import { pathsOf } from '../output/present.js';
import type { Request } from '../route.js';
import { given, recordReply, type Action, type ActionContext } from './action.js';
import { ECHOED } from './echoed-values.js';

const REVISION_PARAMETERS = ['current', 'force', 'deleted', 'meta'];

const revisable = (definition: ModelDefinition): boolean => definition.revisable;
const deletable = (definition: ModelDefinition): boolean =>
  definition.revisable && definition.has('d');

function requireData(data: unknown, many = false): void {
  if (data === undefined) throw invalid('body', 'is required');
  if (Array.isArray(data) && !many) throw invalid('body', 'must be an object');
}

/** Which revision a write is for: the path's, the latest with `?current`, and what it expects. */
function targetOf(request: Request, parameters: Parameters, parentId?: unknown): ActionArgs {
  const [ifMatch, stated] = [
    expectedRevisions(request),
    parentId === undefined ? undefined : requireId('parentId', parentId),
  ];
  const expected = ifMatch && stated ? ifMatch.filter((id) => id === stated) : (ifMatch ?? stated);
  return given({
    id: requireId('id', request.params.id),
    current: wantsLatest(parameters),
    deleted: parameters.flag('deleted'),
    parentId: expected,
    unlessLatest: refusedRevisions(request),
  });
}

function parseRevision(
  request: Request,
  parameters: Parameters,
  { body, model }: ActionContext,
  isPatch: boolean,
  mayEcho = true,
): ActionArgs {
  const { parentId, ...supplied } = body.read(request, parameters.flag('meta'), isPatch);
  if (Array.isArray(supplied.data)) throw invalid('body', 'must be an object');
  const echoed = body.readOnlyIn(supplied.data);
  const names = Object.keys(echoed);
  const refused = names.filter((name) => !mayEcho || model.hidden.has(name));
  if (refused.length > 0) throw readOnlyError(refused);
  const args = { ...given(supplied), ...targetOf(request, parameters, parentId) };
  if (names.length === 0) return args;
  return { ...args, data: omit(supplied.data as PlainObject, names), [ECHOED]: echoed };
}

/** Holds args for the model. No client can send a symbol. */
export const FORWARDED = Symbol('forwarded');
const forwardedIn = (args: ActionArgs): object | undefined =>
  (args as { [FORWARDED]?: object })[FORWARDED];

function writeArgs(args: ActionArgs): PlainObject {
  const { id, data, accountId, createTime, parentId, unlessLatest, current, deleted } = args;
  return {
    id,
    data,
    accountId,
    createTime,
    parentId,
    unlessLatest,
    force: current === true,
    whileDeleted: deleted,
    fromClient: true,
    ...forwardedIn(args),
  };
}

function createRecord(
  args: ActionArgs,
  { model }: ActionContext,
  { relations }: ActionOptions,
): Promise<ImmutableRecord> {
  const { data, accountId, createTime, parentId } = args;
  const createOne = (): Promise<ImmutableRecord> =>
    model.call('create', { data, accountId, createTime, parentId, ...forwardedIn(args) });
  if (!relations) return createOne();
  return model.store.database.transaction(async () => {
    const record = await createOne();
    for (const [relation, related] of Object.entries(relations))
      await record.create(relation, related);
    return record;
  });
}

export const create: Action = {
  httpMethod: 'post',
  path: '/',
  summary: 'Create a record, or all the records of an array',
  writes: true,
  parameters: ['meta'],
  parse(request, parameters, { body, limits }) {
    const args = body.readNew(request, parameters.flag('meta'));
    requireData(args.data, true);
    if (Array.isArray(args.data) && args.data.length > limits.bulk) {
      throw invalid('body', `exceeds the limit of ${limits.bulk} records in a bulk create`);
    }
    return args;
  },
  run: createRecord,
  reply(result, { baseUrl, path }) {
    const { id } = Object(result) as { id?: unknown };
    return recordReply(
      result,
      201,
      typeof id === 'string' ? { Location: `${baseUrl}${path.replace(/\/$/, '')}/${id}` } : {},
    );
  },
};

export const validate: Action = {
  httpMethod: 'post',
  path: '/validate',
  summary: 'Check data without storing it',
  parameters: ['meta'],
  parse(request, parameters, { body }) {
    const args = body.readNew(request, parameters.flag('meta'));
    requireData(args.data);
    return args;
  },
  async run({ data }, { model }) {
    await new Model(() => model, undefined).validate(data);
    return { valid: true };
  },
};

export const replace: Action = {
  httpMethod: 'put',
  path: '/:id',
  summary: 'Replace the data, as a new revision',
  writes: true,
  parameters: REVISION_PARAMETERS,
  appliesTo: revisable,
  parse(request, parameters, context) {
    const args = parseRevision(request, parameters, context, false);
    requireData(args.data);
    return args;
  },
  run(args, { model, spec }) {
    const { fields } = typeof spec.read === 'object' ? spec.read : ({} as ActionOptions);
    return model.call('update', {
      ...writeArgs(args),
      merge: false,
      shown: fields && pathsOf(fields),
    });
  },
};

export const update: Action = {
  httpMethod: 'patch',
  path: '/:id',
  summary: 'Apply a JSON Merge Patch, as a new revision',
  writes: true,
  parameters: [...REVISION_PARAMETERS, 'at'],
  appliesTo: revisable,
  parse(request, parameters, context) {
    const [args, at] = [parseRevision(request, parameters, context, true), parameters.text('at')];
    if (!parameters.flag('meta')) requireData(args.data);
    else if (at !== undefined) throw invalid('at', 'cannot be combined with meta');
    return at === undefined ? args : { ...args, at };
  },
  async run(args, { model }) {
    if (args.at === undefined) return model.call('update', writeArgs(args));
    const { scheduler } = model.models;
    if (!scheduler) throw invalid('at', 'is not available: this server schedules no changes');
    await model.operations.requirePossible({
      id: args.id,
      force: args.current === true,
      parentId: args.parentId,
      unlessLatest: args.unlessLatest,
    });
    return scheduler(model, args.id as string, args.data, args.at);
  },
  reply: (result, _request, { at }) => recordReply(result, at === undefined ? 200 : 202),
};

function deletion(method: 'delete' | 'undelete'): Omit<Action, 'httpMethod' | 'path' | 'summary'> {
  return {
    writes: true,
    parameters: REVISION_PARAMETERS,
    appliesTo: deletable,
    parse: (request, parameters, context) =>
      parseRevision(request, parameters, context, true, false),
    run: (args, { model }) => model.call(method, writeArgs(args)),
  };
}

export const remove: Action = {
  ...deletion('delete'),
  httpMethod: 'delete',
  path: '/:id',
  summary: 'Mark the record deleted',
};

export const undelete: Action = {
  ...deletion('undelete'),
  httpMethod: 'post',
  path: '/:id/undelete',
  summary: 'Bring a deleted record back',
};

export const revert: Action = {
  httpMethod: 'post',
  path: '/:id/revert',
  summary: "Make this revision's data the latest again",
  follows: ['update', 'replace'],
  writes: true,
  // The confirmation page posts it as `_parentId`, which no record that is sent back has.
  parameters: ['parentId'],
  appliesTo: revisable,
  parse: (request, parameters) =>
    targetOf(
      request,
      parameters,
      parameters.text('parentId') ?? getPath(request.body, ['_parentId']),
    ),
  run: ({ id, parentId, unlessLatest }, { model }) =>
    model.call('update', {
      id,
      parentId,
      unlessLatest,
      revert: true,
      force: true,
      fromClient: true,
    }),
};

export const erase: Action = {
  httpMethod: 'post',
  path: '/:id/erase',
  summary: 'Destroy the personal fields of every revision',
  writes: true,
  parameters: ['current'],
  appliesTo: (definition) => Boolean(definition.spec.personal?.length),
  parse: (request, parameters) => targetOf(request, parameters),
  run: ({ id, parentId, unlessLatest }, { model }) =>
    model.call('erase', { id, parentId, unlessLatest, force: true }),
};
