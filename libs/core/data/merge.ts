import { isPlainObject, own, type PlainObject } from './plain-data.js';

/** A class with private state implements this to give `merge` an unfrozen copy of itself. */
export const MUTABLE_COPY = Symbol('mutable copy');

/** A subclass, so that copies of it are marked too. */
class Replacing<Item> extends Array<Item> {}

/** In what a hook returns, these items take the place of an array instead of merging by index. */
export function replacing<Item>(items: Iterable<Item>): Item[] {
  return Replacing.from(items);
}

function copyOf(target: PlainObject): PlainObject {
  if (isPlainObject(target)) return { ...target };
  if (Array.isArray(target)) return Object.assign([], target);
  const instance = target as { [MUTABLE_COPY]?: () => PlainObject };
  const blank = (): PlainObject => Object.create(Object.getPrototypeOf(instance)) as PlainObject;
  return instance[MUTABLE_COPY]?.() ?? Object.assign(blank(), instance);
}

/**
 * Merges as lodash `merge` does (objects by key, arrays by index, `undefined` ignored), but into a
 * copy: neither argument changes.
 */
export function merge<T>(target: T, source: unknown): T {
  if (source === undefined) return target;
  if (source instanceof Replacing) return [...(source as unknown[])] as T;
  if (Array.isArray(source) && Array.isArray(target)) {
    const merged = [...(target as unknown[])];
    source.forEach((item, index) => (merged[index] = merge(merged[index], item)));
    return merged as T;
  }
  if (!isPlainObject(source) || typeof target !== 'object' || target === null) return source as T;
  const merged = copyOf(target as PlainObject);
  for (const key of Object.keys(source)) {
    if (key !== '__proto__' && source[key] !== undefined) {
      merged[key] = merge(own(merged, key), source[key]);
    }
  }
  return merged as T;
}
