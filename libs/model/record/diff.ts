import { canonicalJson, invalid, isObject, type PlainObject } from 'nestjs-immutable/core';

/** One step of a JSON Patch (RFC 6902). */
export type PatchOperation =
  { op: 'add' | 'replace'; path: string; value: unknown } | { op: 'remove'; path: string };

/** The JSON Pointer (RFC 6901) to these keys. */
export function pointerTo(keys: readonly string[]): string {
  return keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
}

/** The patch that turns `before` into `after`. An array that differs is replaced whole. */
export function diff(before: PlainObject, after: PlainObject, parent = ''): PatchOperation[] {
  const keys = [...new Set([...Object.keys(before), ...Object.keys(after)])].sort();
  return keys.flatMap((key): PatchOperation[] => {
    const path = parent + pointerTo([key]);
    const [old, value] = [before[key], after[key]];
    if (!Object.hasOwn(after, key)) return [{ op: 'remove', path }];
    if (!Object.hasOwn(before, key)) return [{ op: 'add', path, value }];
    if (isObject(old) && isObject(value)) return diff(old, value, path);
    return canonicalJson(old) === canonicalJson(value) ? [] : [{ op: 'replace', path, value }];
  });
}

type Compared = { id: string; originalId: string };

/** Loads two revisions of one record, as they are stored. There is none before the first. */
export async function revisionsToCompare<R extends Compared>(
  record: Compared,
  from: { id: string } | string | undefined,
  query: (args: object) => Promise<R>,
): Promise<[before: R | undefined, after: R]> {
  const load = (id: string): Promise<R> =>
    query({ where: { id: { eq: id }, isDeleted: null }, one: true, required: true, view: false });
  const before =
    from === undefined ? undefined : await load(typeof from === 'string' ? from : from?.id);
  if (before && before.originalId !== record.originalId)
    throw invalid('from', 'is a revision of another record');
  return [before, await load(record.id)];
}
