import { canonicalJson, getPath, isObject, own, type PlainObject } from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { shown, type Shown } from '../render/shown.js';
import { labelOf } from '../render/wording.js';
import { schemaAt } from './list-filters.js';
import { mergeRows } from './row-changes.js';

/** A row of the `changes` template. */
export interface FieldChange {
  path: string[];
  label: string;
  before: Shown;
  after: Shown;
  /** Set where the visitor gave the same field yet another value. */
  yours?: Shown;
}

export const isSame = (a: unknown, b: unknown): boolean =>
  a === b || (a !== undefined && b !== undefined && canonicalJson(a) === canonicalJson(b));

/** Objects are compared by property, and anything else whole, as a merge patch does. */
function changedPaths(before: PlainObject, after: PlainObject): string[][] {
  return [...new Set([...Object.keys(before), ...Object.keys(after)])].flatMap((key) => {
    const [old, value] = [own(before, key), own(after, key)];
    if (isObject(old) && isObject(value))
      return changedPaths(old, value).map((path) => [key, ...path]);
    return isSame(old, value) ? [] : [[key]];
  });
}

/** Where two edits of one row cannot be joined, both stay, for the person to choose. */
function mergeRow(old: unknown, yours: unknown, theirs: unknown): unknown[] {
  if (!isObject(old) || !isObject(yours) || !isObject(theirs)) return [theirs, yours];
  const joined = replay(old, yours, theirs);
  return isSame(joined, replay(old, theirs, yours)) ? [joined] : [theirs, yours];
}

/** Carries the changes from `before` to `after` over to `target`. Onto `{}`, with null, it is a patch. */
export function replay(
  before: PlainObject,
  after: PlainObject,
  target: PlainObject,
  removed?: null,
): PlainObject {
  const result = new Map(Object.entries(target));
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const [old, value, present] = [own(before, key), own(after, key), own(target, key)];
    if (isSame(old, value)) continue;
    if (Array.isArray(value) && Array.isArray(present)) {
      result.set(key, mergeRows(Array.isArray(old) ? old : [], value, present, mergeRow));
      continue;
    }
    const merges = isObject(value) && (isObject(old) || (old === undefined && isObject(present)));
    result.set(
      key,
      merges
        ? replay((old ?? {}) as PlainObject, value, isObject(present) ? present : {}, removed)
        : (value ?? removed),
    );
  }
  return Object.fromEntries(result);
}

/** Field by field. `yours` is a rival change that also started from `before`. */
export function changesBetween(
  model: RegisteredModel,
  before: PlainObject,
  after: PlainObject,
  yours?: PlainObject,
): FieldChange[] {
  return changedPaths(before, after).map((path) => {
    const [old, value, rival] = [before, after, yours].map((data) => getPath(data, path));
    const schema = schemaAt(model, path);
    const clashes = yours !== undefined && !isSame(rival, old) && !isSame(rival, value);
    return {
      path,
      label: (schema.title as string | undefined) ?? path.map(labelOf).join(' › '),
      before: shown(old, schema),
      after: shown(value, schema),
      yours: clashes ? shown(rival, schema) : undefined,
    };
  });
}
