import { invalid, isObject, mapValues, randomId, type PlainObject } from 'nestjs-immutable/core';
import { requireRelation, toJsonData, type Database } from 'nestjs-immutable/model';
import { eachOperation } from './culprit.js';
import { isLink, type Door, type Step } from './doors/door.js';
import { requireModel } from './doors/doors.js';
import { requireId, requireKeys } from './input.js';
import { ACTIONS, type Action } from './types.js';

/** The `id` of a create stands in for the record's, wherever later operations refer to it. */
export type Operation = Step & { readonly id: string };

const KEYS = ['model', 'action', 'id', 'data', 'parentId', 'ref'];

/** A copy in which each value that `swap` has an answer for is that answer. */
function swapped<T>(value: T, swap: (value: unknown) => unknown): T {
  const other = swap(value);
  if (other !== undefined) return other as T;
  if (Array.isArray(value)) return value.map((item: unknown) => swapped(item, swap)) as T;
  return isObject(value) ? (mapValues(value, (item) => swapped(item, swap)) as T) : value;
}

const refIn = (value: unknown): unknown =>
  isObject(value) && Object.keys(value).length === 1 ? value.$ref : undefined;

function checkLink({ model, data }: Pick<Step, 'model' | 'data'>): PlainObject {
  const { relation, relationId } = requireKeys(data, ['relation', 'relationId'], "A link's data");
  if (typeof relation !== 'string') throw invalid('relation', 'is required');
  requireRelation(model, relation);
  return { relation, relationId: requireId('relationId', relationId) };
}

export async function parseOperations(
  door: Door,
  given: unknown,
  limit: number,
): Promise<Operation[]> {
  if (!Array.isArray(given) || given.length === 0)
    throw invalid('operations', 'must be an array of one or more');
  if (given.length > limit) throw invalid('operations', `exceeds the limit of ${limit} operations`);
  const declared = new Set((given as { ref?: unknown }[]).map((operation) => operation?.ref));
  const ids = new Map<unknown, string>();
  // Any other `$ref` is the caller's own data.
  const resolve = (value: unknown): string | undefined => {
    const ref = refIn(value);
    if (ref === undefined || ids.has(ref) || !declared.has(ref)) return ids.get(ref);
    throw invalid('$ref', 'must name an earlier operation');
  };
  let database: Database | undefined;

  return eachOperation(given as unknown[], (one): Operation => {
    const { ref, parentId, ...fields } = requireKeys(one, KEYS, 'An operation');
    const model = requireModel(door, fields.model);
    const action = fields.action as Action;
    if (!ACTIONS.includes(action)) throw invalid('action', `must be one of ${ACTIONS.join(', ')}`);
    if ((database ??= model.store.database) !== model.store.database)
      throw invalid('model', 'is in another database than the first, and a change set spans one');
    const isOptional = (action === 'delete' || action === 'undelete') && fields.data === undefined;
    const data = isOptional
      ? undefined
      : swapped(toJsonData(fields.data, model.definition), resolve);

    const stray = (action === 'create' ? ['id', 'parentId'] : ['ref']).find(
      (key) => (one as PlainObject)[key] !== undefined,
    );
    if (stray) throw invalid(stray, `has no meaning for ${action}`);
    if (action === 'create') {
      if (ref !== undefined && (typeof ref !== 'string' || ids.has(ref)))
        throw invalid('ref', 'must be a name that no other operation has');
      const id = randomId();
      if (ref !== undefined) ids.set(ref, id);
      return { model, action, id, data };
    }
    if (refIn(fields.id) !== undefined && !resolve(fields.id))
      throw invalid('id', 'must name an earlier operation');
    return {
      model,
      action,
      id: resolve(fields.id) ?? requireId('id', fields.id),
      data: isLink({ action }) ? checkLink({ model, data }) : data,
      parentId: parentId === undefined ? undefined : requireId('parentId', parentId),
    };
  });
}

/** Call it in a transaction. Gives the real id for each that stood in. */
export async function writeOperations(
  door: Door,
  operations: readonly Operation[],
): Promise<Map<unknown, string>> {
  const created = new Map<unknown, string>();
  await eachOperation(operations, async ({ model, ...operation }) => {
    const step = created.size > 0 ? swapped(operation, (value) => created.get(value)) : operation;
    const isNew = step.action === 'create';
    const id = await door.write({ ...step, model, id: isNew ? undefined : step.id });
    if (isNew && id) created.set(operation.id, id);
  });
  return created;
}
