import { canonicalJson, isObject, type PlainObject } from 'nestjs-immutable/core';

/** One step of a JSON Patch (RFC 6902). */
export type PatchOperation =
  { op: 'add' | 'replace'; path: string; value: unknown } | { op: 'remove'; path: string };

/** The patch that turns `before` into `after`. An array that differs is replaced whole. */
export function diff(before: PlainObject, after: PlainObject, parent = ''): PatchOperation[] {
  const keys = [...new Set([...Object.keys(before), ...Object.keys(after)])].sort();
  return keys.flatMap((key): PatchOperation[] => {
    const path = `${parent}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
    const [old, value] = [before[key], after[key]];
    if (!Object.hasOwn(after, key)) return [{ op: 'remove', path }];
    if (!Object.hasOwn(before, key)) return [{ op: 'add', path, value }];
    if (isObject(old) && isObject(value)) return diff(old, value, path);
    return canonicalJson(old) === canonicalJson(value) ? [] : [{ op: 'replace', path, value }];
  });
}
