import {
  ANY_OBJECT,
  arrayOf,
  COUNT,
  FLAG,
  ID,
  named,
  object,
  TEXT,
} from 'nestjs-immutable/controller';
import type { JsonSchema } from 'nestjs-immutable/core';
import { ACTIONS, STATUSES } from '../types.js';

// What the OpenAPI document says of the routes.

const oneOf = (values: readonly string[]): JsonSchema => ({ type: 'string', enum: values });
const allOptional = (properties: Record<string, JsonSchema>): JsonSchema =>
  object(properties, Object.keys(properties));
const pageOf = (item: JsonSchema): JsonSchema =>
  object({ records: arrayOf(item), result: allOptional({ next: TEXT }) });

const step = object({ op: oneOf(['add', 'remove', 'replace']), path: TEXT, value: {} }, ['value']);
const change = {
  model: TEXT,
  action: oneOf(ACTIONS),
  originalId: ID,
  record: ANY_OBJECT,
  diff: arrayOf(step),
};
const changes = arrayOf(
  named(
    'Immutable.ShownChange',
    object({ ...change, relation: TEXT, relationId: ID }, [
      'originalId',
      'record',
      'relation',
      'relationId',
    ]),
  ),
);
const set = {
  id: ID,
  reason: TEXT,
  status: oneOf(STATUSES),
  authorId: ID,
  reviewerId: ID,
  decisionReason: TEXT,
  createdAt: TEXT,
  updatedAt: TEXT,
  next: TEXT,
};
const place = { model: TEXT, originalId: ID, path: TEXT };
const operation = object(
  { model: TEXT, action: oneOf(ACTIONS), id: {}, data: ANY_OBJECT, parentId: ID, ref: TEXT },
  ['id', 'data', 'parentId', 'ref'],
);
const paging = { limit: COUNT, cursor: TEXT };
const period = { model: TEXT, authorId: TEXT, from: TEXT, to: TEXT };

export const SET = {
  reply: named(
    'Immutable.ChangeSet',
    object({ ...set, changes }, ['reviewerId', 'decisionReason', 'next']),
  ),
};
export const LIST = {
  query: { status: oneOf(STATUSES), authorId: TEXT, ...paging },
  reply: pageOf(SET.reply),
};
export const CREATE = {
  ...SET,
  status: 201,
  body: object({ reason: TEXT, operations: arrayOf(operation), propose: FLAG }, [
    'reason',
    'propose',
  ]),
};
export const UNDO = {
  body: allOptional({
    changeSetId: ID,
    revisionId: ID,
    ...period,
    reason: TEXT,
    skipConflicts: FLAG,
    preview: FLAG,
  }),
  reply: object(
    {
      ...set,
      changes,
      conflicts: arrayOf(object(place)),
      skipped: arrayOf(object({ ...place, why: TEXT }, ['path'])),
    },
    Object.keys(set),
  ),
};
export const ACTIVITY = {
  query: { ...period, ...paging },
  reply: pageOf(
    object({ id: ID, authorId: ID, updatedAt: TEXT, changeSetId: ID, reason: TEXT, ...change }, [
      'authorId',
      'changeSetId',
      'reason',
    ]),
  ),
};
