import { canonicalJson, isObject } from 'nestjs-immutable/core';
import type { FormField } from './fields.js';

/** The part of a value that its inputs do not carry, and that saving takes from the stored row. */
function unshownOf({ kind, children }: FormField, value: unknown): unknown {
  if (kind === 'secret') return value;
  if (!children || !isObject(value)) return undefined;
  const parts = Object.entries(value).flatMap(([key, inner]) => {
    const child = children.find((one) => one.key === key);
    const part = child ? unshownOf(child, inner) : inner;
    return part === undefined ? [] : [[key, part] as const];
  });
  return parts.length > 0 ? Object.fromEntries(parts) : undefined;
}

/**
 * A row key for each item: the index of the stored row that it stands for, or else a new key. After
 * a conflict the rows may have moved, and each must keep the data that the form does not show.
 */
export function rowKeys(
  field: FormField,
  items: readonly unknown[],
  stored: readonly unknown[],
): string[] {
  if (items === stored) return items.map((_, index) => String(index));
  const matches: (number | undefined)[] = [];
  const free = new Set(stored.keys());
  const matchBy = (partOf: (value: unknown) => unknown): void => {
    const textOf = (value: unknown): string => canonicalJson(partOf(value) ?? null);
    const candidates = new Map<string, number[]>();
    for (const index of free) {
      const text = textOf(stored[index]);
      if (!candidates.has(text)) candidates.set(text, []);
      candidates.get(text)!.push(index);
    }
    for (const [index, item] of items.entries()) {
      const match = (matches[index] ??= candidates.get(textOf(item))?.shift());
      if (match !== undefined) free.delete(match);
    }
  };
  matchBy((value) => value);
  matchBy((value) => unshownOf(field, value));
  return items.map((item, index) => {
    if (matches[index] !== undefined) return String(matches[index]);
    // The other person has changed the unshown part of this very row.
    const stayed = free.has(index) && unshownOf(field, item) !== undefined;
    return stayed ? String(index) : `n${index}`;
  });
}
