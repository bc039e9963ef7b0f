import { canonicalJson, type PlainObject } from 'nestjs-immutable/core';
import { AsyncLocalStorage } from 'node:async_hooks';

export interface Matchable {
  /** What a client sees of it, as text. */
  readonly seen: string;
  /** Set for an object, which may have an `id`. */
  readonly object?: PlainObject;
}

/** An item as a form has left it, with the place and the visible values that it had. */
export type EditedItem = readonly [now: unknown, index: number, before: unknown];

const edits = new AsyncLocalStorage<Map<string, [index: number, seen: string]>>();

/** Tells the writes in `work` which stored items these are. A form knows that, and its data does not say. */
export function withEditedItems<T>(items: readonly EditedItem[], work: () => T): T {
  if (items.length === 0) return work();
  return edits.run(
    new Map(
      items.map(([now, index, before]) => [canonicalJson(now), [index, canonicalJson(before)]]),
    ),
    work,
  );
}

/** For each new item of an array, the stored one that it stands for: one that looks the same, or has its id. */
export function matchItems<T extends Matchable>(
  items: readonly T[],
  stored: readonly T[],
): (T | undefined)[] {
  const found = items.map((item, index) =>
    stored[index]?.seen === item.seen ? stored[index] : undefined,
  );
  const edited = edits.getStore();
  for (const [at, { seen }] of edited ? items.entries() : []) {
    const [index = -1, before] = edited!.get(seen) ?? [];
    if (before && stored[index]?.seen === before && !found.includes(stored[index]))
      found[at] ??= stored[index];
  }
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
