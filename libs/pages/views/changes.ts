import { canonicalJson, getPath, isObject, own, type PlainObject } from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { shown, type Shown } from '../render/shown.js';
import { labelOf } from '../render/wording.js';
import { schemaAt } from './list-filters.js';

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
    const merges = isObject(old) && isObject(value);
    result.set(
      key,
      merges ? replay(old, value, isObject(present) ? present : {}, removed) : (value ?? removed),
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
