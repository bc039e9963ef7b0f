import { getPath, HttpError, isObject, type PlainObject } from 'nestjs-immutable/core';
import { leavesOf, pointerTo, requireRelation, type RegisteredModel } from 'nestjs-immutable/model';
import { isLink } from '../doors/door.js';
import type { Operation } from '../operations.js';
import type { ProposedOperation, Subject } from '../store/set-state.js';
import { firstOf } from '../stored.js';
import { same } from '../values.js';
import type { Place } from '../types.js';

/** A patch that reaches into something that is no object replaces all of that. */
function touchedBy(patch: PlainObject, ...records: PlainObject[]): string[][] {
  return leavesOf(patch).map((path) => {
    const isValue = (data: PlainObject, length: number): boolean => {
      const value = getPath(data, path.slice(0, length));
      return value !== undefined && !isObject(value);
    };
    const end = path.findIndex((_key, index) => records.some((data) => isValue(data, index + 1)));
    return end < 0 ? path : path.slice(0, end + 1);
  });
}

async function changedIn(
  model: RegisteredModel,
  { id, baseId }: Subject,
  setId: string,
  pathsOf: (base: PlainObject, latest: PlainObject) => readonly (readonly string[])[],
): Promise<Place[]> {
  if (!baseId) return [];
  const history = { historyOf: id, where: { isDeleted: null }, limit: 10 };
  const latest = (await firstOf(model, history, (one) => one.changeSetId !== setId))!;
  if (latest.id === baseId) return [];
  const base = (await firstOf(model, { where: { id: baseId, isDeleted: null } }))!;
  // Hidden values are carried along, and a conflict over one would test a guess at it.
  const [before, now] = [base, latest].map((record) => record.toJSON().data as PlainObject);
  const paths =
    base.isDeleted === latest.isDeleted
      ? pathsOf(before, now).filter((path) => !same(getPath(before, path), getPath(now, path)))
      : [[]];
  return [...new Set(paths.map(pointerTo))].map((path) => ({
    model: model.definition.name,
    originalId: id,
    path,
  }));
}

/** Throws if others have changed what the operation touches since it was proposed. */
export async function requireUntouched(
  stored: ProposedOperation,
  operation: Operation,
  setId: string,
): Promise<void> {
  const { model, action, data = {} } = operation;
  const relation = isLink(operation) ? requireRelation(model, data.relation as string) : undefined;
  const own = (base: PlainObject, latest: PlainObject): (readonly string[])[] => {
    if (relation) return relation.kind === 'parent' ? [relation.toTarget.column.path] : [];
    if (action !== 'replace') return touchedBy(data, base, latest);
    const stays = (key: string): boolean =>
      (model.conceals([key]) || model.readOnly.has(key)) && !Object.hasOwn(data, key);
    return Object.keys({ ...base, ...latest }).flatMap((key) => (stays(key) ? [] : [[key]]));
  };
  const conflicts = await changedIn(model, stored, setId, own);
  if (relation?.kind === 'children')
    conflicts.push(
      ...(await changedIn(relation.target, stored.other!, setId, () => [
        relation.toOwner.column.path,
      ])),
    );
  if (conflicts.length > 0)
    throw new HttpError(409, 'What this would change has been changed since it was proposed', {
      conflicts,
    });
}
