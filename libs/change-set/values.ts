import {
  canonicalJson,
  getPath,
  isObject,
  omit,
  own,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';

export type Path = readonly string[];

export const same = (a: unknown, b: unknown): boolean =>
  a === b || (a !== undefined && b !== undefined && canonicalJson(a) === canonicalJson(b));

/** A copy with that value at the path, or with none. */
export function withValue(data: PlainObject, path: Path, value: unknown): PlainObject {
  if (value !== undefined) return withPath(data, path, value);
  const parent = getPath(data, path.slice(0, -1));
  if (!isObject(parent)) return data;
  const rest = omit(parent, [path.at(-1)!]);
  return path.length === 1 ? rest : withPath(data, path.slice(0, -1), rest);
}

/** A merge patch from one to the other, and the places where its `null` is a value. */
export function patchBetween(
  before: PlainObject,
  after: PlainObject,
  nulls: Path[],
  parent: Path = [],
): PlainObject {
  const patch: PlainObject = {};
  for (const key of Object.keys({ ...before, ...after })) {
    const [old, value, path] = [own(before, key), own(after, key), [...parent, key]];
    if (same(old, value)) continue;
    if (value === null) nulls.push(path);
    patch[key] = isObject(value)
      ? patchBetween(isObject(old) ? old : {}, value, nulls, path)
      : (value ?? null);
  }
  return patch;
}
