import type { Class } from '../../data/plain-data.js';

/** A method counts as a getter, because the serialiser calls one that is exposed. */
export function accessorOf(
  type: Class,
  key: string,
): { get?: () => unknown; set?: (value: unknown) => void } | undefined {
  let prototype = type.prototype as object | null;
  for (
    ;
    prototype && Object.getPrototypeOf(prototype);
    prototype = Object.getPrototypeOf(prototype) as object | null
  ) {
    const found = Object.getOwnPropertyDescriptor(prototype, key) as
      { get?: () => unknown; set?: () => void; value?: unknown } | undefined;
    if (!found) continue;
    const get = typeof found.value === 'function' ? (found.value as () => unknown) : found.get;
    return get || found.set ? { get, set: found.set } : undefined;
  }
  return undefined;
}

/** The fields that a getter reads. Nothing records them, so it is run once and watched. */
export function fieldsReadBy(type: Class, get: () => unknown): string[] {
  const read = new Set<string>();
  try {
    const watched = new Proxy(new type(), {
      get(instance, key, receiver) {
        if (typeof key === 'string' && !(key in (type.prototype as object))) read.add(key);
        return Reflect.get(instance, key, receiver) as unknown;
      },
    });
    get.call(watched);
  } catch {
    // It met an empty field, which has been noted, or a #private one, which is never stored.
  }
  return [...read];
}
