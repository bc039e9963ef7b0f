import { isPlainObject, omit, own, type PlainObject } from 'nestjs-immutable/core';

/** Replacing one of these would drop an earlier module's protection without a word. */
const LISTS_THAT_ADD_UP = new Set([
  'accessControlRules',
  'decorators',
  'hidden',
  'indexes',
  'personal',
  'readOnly',
  'required',
  'searchable',
  'with',
]);

/** The later copy of a repeated item counts, because a later access rule replaces an earlier one. */
function joined(items: unknown[]): unknown[] {
  return items.filter((item, index) => items.lastIndexOf(item) === index);
}

const replacedIn = (later: PlainObject): string[] => Object.keys(later).filter((key) => later[key]);

function extendValue(key: string, earlier: unknown, later: unknown): unknown {
  if (isPlainObject(earlier) && isPlainObject(later)) {
    // A view is a plain object too, but half of one and half of another is neither.
    return extendSpec(key === 'views' ? omit(earlier, replacedIn(later)) : earlier, later);
  }
  const addsUp = LISTS_THAT_ADD_UP.has(key) && Array.isArray(earlier) && Array.isArray(later);
  return addsUp ? joined([...(earlier as unknown[]), ...(later as unknown[])]) : later;
}

/** Lays a later spec over an earlier one, in a copy. `null` removes what the earlier one set. */
export function extendSpec(earlier: PlainObject, later: PlainObject): PlainObject {
  const merged = new Map(Object.entries(earlier));
  for (const [key, value] of Object.entries(later)) {
    if (value === null && merged.has(key)) merged.delete(key);
    else if (value !== undefined) merged.set(key, extendValue(key, own(earlier, key), value));
  }
  return Object.fromEntries(merged);
}
