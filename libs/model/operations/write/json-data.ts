import { invalid, isObject, own, plainOf, type PlainObject } from 'nestjs-immutable/core';
import type { ModelDefinition } from '../../definition/model-definition.js';
import { RESERVED_KEYS } from '../../store/revision.js';

/** Deeper data could exhaust the stack of whatever reads it later. */
const MAX_DEPTH = 256;

function check(value: unknown, path: string[]): void {
  if (typeof value !== 'object' || value === null) return;
  if (path.length > MAX_DEPTH)
    throw invalid(path[0], `exceeds the limit of ${MAX_DEPTH} levels of nesting`);
  for (const key of Object.keys(value)) {
    path.push(key);
    if (key === '__proto__' || RESERVED_KEYS.includes(key))
      throw invalid(path.join('.'), 'is not allowed as a key');
    check((value as PlainObject)[key], path);
    path.pop();
  }
}

/** A copy of what a caller supplied, as JSON will store it: dates as text, a Map as an object, no `undefined`. */
export function toJsonData(supplied: unknown, { schema }: ModelDefinition): PlainObject {
  let data: unknown;
  try {
    data = isObject(supplied) && JSON.parse(JSON.stringify(plainOf(supplied, !!schema.type)));
  } catch {
    throw invalid(
      'data',
      `must be JSON: not circular, and without ${schema.type ? 'an object as the key of a Map' : 'a BigInt'}`,
    );
  }
  if (!isObject(data)) throw invalid('data', 'must be an object');
  check(data, []);
  return data;
}

/** JSON Merge Patch (RFC 7396): objects merge, anything else replaces, and null removes. */
export function mergePatch(target: unknown, patch: PlainObject): PlainObject {
  const merged = isObject(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key];
    else merged[key] = isObject(value) ? mergePatch(own(merged, key), value) : value;
  }
  return merged;
}

/** The supplied properties only, each as validation converted it. */
export function asValidated(supplied: PlainObject, validated: PlainObject): PlainObject {
  const result: PlainObject = {};
  for (const [key, value] of Object.entries(supplied)) {
    const converted = own(validated, key);
    if (value === null || converted === undefined) result[key] = value;
    else
      result[key] =
        isObject(value) && isObject(converted) ? asValidated(value, converted) : converted;
  }
  return result;
}
