export type PlainObject = Record<string, unknown>;

/** What an untyped name resolves to. Using it is the caller's risk, as in JavaScript. */
// oxlint-disable-next-line typescript/no-explicit-any
export type Untyped = any;

export type Class<T = object> = new (...args: Untyped[]) => T;

export function isObject(value: unknown): value is PlainObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isPlainObject(value: unknown): value is PlainObject {
  if (!isObject(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // The last test recognises the Object.prototype of another realm.
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  );
}

/** Reads a property without finding inherited ones such as `constructor`. */
export function own<T>(
  object: Readonly<Record<string, T>> | undefined,
  key: string,
): T | undefined {
  return object !== undefined && Object.hasOwn(object, key) ? object[key] : undefined;
}

export function toArray<T>(value: T | readonly T[] | undefined): readonly T[] {
  if (value === undefined) return [];
  return Array.isArray(value) ? (value as readonly T[]) : [value as T];
}

export function mapValues<T, U>(
  object: Readonly<Record<string, T>>,
  change: (value: T, key: string) => U,
): Record<string, U> {
  return Object.fromEntries(Object.entries(object).map(([key, item]) => [key, change(item, key)]));
}

export function omit<T>(
  object: Readonly<Record<string, T>>,
  keys: readonly string[],
): Record<string, T> {
  return Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key)));
}

export function pick<T>(
  object: Readonly<Record<string, T>>,
  keys: readonly string[],
): Record<string, T> {
  return Object.fromEntries(Object.entries(object).filter(([key]) => keys.includes(key)));
}

/** Copies arrays and plain objects; instances of classes are shared. */
export function deepClone<T>(value: T, copies = new Map<unknown, unknown>()): T {
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  if (copies.has(value)) return copies.get(value) as T;
  const copy = (Array.isArray(value) ? (value as unknown[]).slice() : { ...value }) as PlainObject;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = deepClone(copy[key], copies);
  return copy as T;
}

/** Freezes arrays and plain objects in place. The value must not be circular, unless cloned. */
export function deepFreeze<T>(value: T): T {
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  if (Object.isFrozen(value)) return value;
  Object.freeze(value);
  for (const item of Object.values(value)) deepFreeze(item);
  return value;
}

/** Replaces each promise in arrays and plain objects by its result, in a copy. */
export async function resolveDeep(input: unknown, parents: unknown[] = []): Promise<unknown> {
  const value: unknown = await input;
  if (parents.includes(value)) return value;
  const resolve = (item: unknown): Promise<unknown> => resolveDeep(item, [...parents, value]);
  if (Array.isArray(value)) return Promise.all(value.map(resolve));
  if (!isPlainObject(value)) return value;
  const items = await Promise.all(Object.values(value).map(resolve));
  return Object.fromEntries(Object.keys(value).map((key, index) => [key, items[index]]));
}
