import {
  getPath,
  invalid,
  isObject,
  omit,
  own,
  pathKeys,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import { ImmutableRecord, originOf, type PlainRecord } from 'nestjs-immutable/model';
import { RESERVED_ARGS, type PathMap } from '../definition/step-plan.js';

/** Below a record's limit, so that a runner can always add its claim and the errors. */
const MAX_DATA_BYTES = 6 * 1024 * 1024;

export function requireRoom<T extends object>(data: T): T {
  if (Buffer.byteLength(JSON.stringify(data)) <= MAX_DATA_BYTES) return data;
  throw invalid('data', `exceeds the limit of ${MAX_DATA_BYTES} bytes`);
}

/** A task's history is for ever, and erasing a record could not reach a copy in it. */
function withoutPersonal(this: PlainObject, key: string, json: unknown): unknown {
  const value = this[key];
  if (!(value instanceof ImmutableRecord)) return json;
  const record = json as PlainRecord<PlainObject>;
  return { ...record, data: omit(record.data, originOf(value).model.personal.revealing) };
}

/** A copy as JSON will store it. */
export function toJson(value: unknown): unknown {
  try {
    return JSON.parse(JSON.stringify(value, withoutPersonal) ?? 'null');
  } catch {
    throw invalid('data', 'must be JSON: not circular, and without a BigInt');
  }
}

export function toTaskData(given: unknown): PlainObject {
  const data = toJson(given);
  if (!isObject(data)) throw invalid('data', 'must be an object');
  return omit(data, RESERVED_ARGS);
}

/** Objects merge by key. Anything else, an array too, replaces what was there. */
export function mergeData(target: unknown, source: PlainObject): PlainObject {
  const base = isObject(target) ? target : {};
  const merged = Object.entries(source).map(([key, value]) => [
    key,
    isObject(value) ? mergeData(own(base, key), value) : value,
  ]);
  return { ...base, ...(Object.fromEntries(merged) as PlainObject) };
}

/** Starts an array wherever the path indexes into something that is not there yet. */
function withArrays(data: PlainObject, keys: readonly string[]): PlainObject {
  return keys.reduce((grown, key, depth) => {
    const parent = keys.slice(0, depth);
    const isMissing = /^\d+$/.test(key) && getPath(grown, parent) === undefined;
    return isMissing ? withPath(grown, parent, []) : grown;
  }, data);
}

/** `onto`, with each mapped value of `source` merged in. An absent one is left out. */
export function mapPaths(source: unknown, paths: PathMap, onto: PlainObject = {}): PlainObject {
  return paths.reduce((mapped, [from, to]) => {
    const value = getPath(source, from);
    if (value === undefined) return mapped;
    const merged = isObject(value) ? mergeData(getPath(mapped, to), value) : value;
    return withPath(withArrays(mapped, pathKeys(to)), to, merged);
  }, onto);
}
