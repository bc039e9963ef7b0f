import { isObject, type PlainObject } from './plain-data.js';

/** Splits `a.b[0].c` or `a.b.0.c` into its keys. */
export function pathKeys(path: string): string[] {
  return path.replace(/\[(\d+)\]/g, '.$1').split('.');
}

/** A dotted path, one key deeper. The root's is empty. */
export function joinPath(parent: string, key: string | undefined): string {
  return [parent, key].filter(Boolean).join('.');
}

/** The value at a path, through own properties only. */
export function getPath(root: unknown, path: string | readonly string[]): unknown {
  let value = root;
  for (const key of typeof path === 'string' ? pathKeys(path) : path) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as PlainObject)[key];
  }
  return value;
}

/** A copy of `root` with `value` at the path. Only the containers on the way are copied. */
export function withPath<T>(root: T, path: string | readonly string[], value: unknown): T {
  const [key, ...rest] = typeof path === 'string' ? pathKeys(path) : path;
  const child = rest.length > 0 ? withPath(getPath(root, [key]), rest, value) : value;
  if (Array.isArray(root) && /^\d+$/.test(key)) {
    return Object.assign([...(root as unknown[])], { [key]: child }) as T;
  }
  return { ...(isObject(root) ? root : {}), [key]: child } as T;
}
