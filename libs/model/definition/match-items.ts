import { canonicalJson, type PlainObject } from 'nestjs-immutable/core';

export interface Matchable {
  /** What a client sees of it, as text. */
  readonly seen: string;
  /** Set for an object, which may have an `id`. */
  readonly object?: PlainObject;
}

/** For each new item of an array, the stored one that it stands for: one that looks the same, or has its id. */
export function matchItems<T extends Matchable>(
  items: readonly T[],
  stored: readonly T[],
): (T | undefined)[] {
  const found = items.map((item, index) =>
    stored[index]?.seen === item.seen ? stored[index] : undefined,
  );
  const idOf = ({ object }: T): string | undefined =>
    object?.id === undefined ? undefined : canonicalJson(object.id);
  for (const keyOf of [({ seen }: T): string => seen, idOf]) {
    const taken = new Set(found);
    const free = new Map<string | undefined, T[]>();
    for (const item of stored.toReversed()) {
      const key = keyOf(item);
      if (key === undefined || taken.has(item)) continue;
      if (!free.has(key)) free.set(key, []);
      free.get(key)!.push(item);
    }
    items.forEach((item, index) => (found[index] ??= free.get(keyOf(item))?.pop()));
  }
  return found;
}
