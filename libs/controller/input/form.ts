import { invalid, own, type PlainObject } from 'nestjs-immutable/core';
import { decodeText } from './charset.js';

export type Pairs = readonly (readonly [name: string, value: string])[];

function decodeComponent(text: string, charset: string | undefined): string {
  const spaced = text.replaceAll('+', ' ');
  if (!spaced.includes('%')) return spaced;
  // The space keeps a leading byte-order mark from being taken for one.
  const decode = (run: string): string =>
    decodeText(Buffer.from(`20${run.replaceAll('%', '')}`, 'hex'), charset).slice(1);
  return spaced.replace(/(?:%[0-9a-f]{2})+/gi, decode);
}

/** The names and values of a query string or a form, in order. */
export function parsePairs(text: string, charset?: string): Pairs {
  return text
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
      return [
        decodeComponent(pair.slice(0, at), charset),
        decodeComponent(pair.slice(at + 1), charset),
      ];
    });
}

/** `a[b][]` has the keys `a`, `b` and an empty one. */
export function keysOf(name: string): string[] {
  const open = name.indexOf('[');
  if (open < 1 || !name.endsWith(']')) return [name];
  return [name.slice(0, open), ...name.slice(open + 1, -1).split('][')];
}

/** An object whose keys are all indexes is an array. Gaps close, so no index can make it huge. */
function withArrays(node: unknown): unknown {
  if (typeof node !== 'object' || Array.isArray(node)) return node;
  const entries = Object.entries(node as PlainObject).map(
    ([key, value]) => [key, withArrays(value)] as const,
  );
  return entries.every(([key]) => /^\d{1,9}$/.test(key))
    ? entries.map(([, value]) => value)
    : Object.fromEntries(entries);
}

/** Builds objects from `a[b]=1`, and arrays from `a[]=1`, `a[0]=1` or a repeated name. */
export function nestPairs(pairs: Pairs, nesting: number): PlainObject {
  const root = Object.create(null) as PlainObject;
  for (const [name, value] of pairs) {
    const keys = keysOf(name);
    if (keys.length > nesting)
      throw invalid('body', `exceeds the limit of ${nesting} levels of nesting`);
    const appends = keys.length > 1 && keys.at(-1) === '' && keys.pop() === '';
    const last = keys.pop()!;
    let node = root;
    for (const key of keys) {
      node = (node[key] ??= Object.create(null)) as PlainObject;
      if (typeof node !== 'object' || Array.isArray(node) || key === '')
        throw invalid(name, 'is given both as a value and as an object');
    }
    const earlier = own(node, last);
    if (Array.isArray(earlier)) earlier.push(value);
    else if (typeof earlier === 'object')
      throw invalid(name, 'is given both as a value and as an object');
    else node[last] = earlier !== undefined ? [earlier, value] : appends ? [value] : value;
  }
  return Object.fromEntries(Object.entries(root).map(([key, value]) => [key, withArrays(value)]));
}
