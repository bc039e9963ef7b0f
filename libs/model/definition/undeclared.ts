import {
  canonicalJson,
  getPath,
  invalid,
  isPlainObject,
  own,
  type PlainObject,
} from 'nestjs-immutable/core';
import { matchItems, type Matchable } from './match-items.js';
import { declaredAndOpen, mapNested, withoutUndeclared, type Shape } from './shape.js';
import type { CarryMode } from './unseen.js';

// Stored properties that the model does not declare: it has dropped them, or is yet to get them.

type IsWithheld = (name: string, holder: Shape) => boolean;

interface Client {
  readonly isWithheld: IsWithheld;
  /** Collects the paths of the withheld properties that it supplied. */
  readonly refused: string[];
}

interface Item extends Matchable {
  readonly holdsWithheld: boolean;
}

/** For each item that was supplied, the stored one that it stands for. */
function storedItems(
  shape: Shape,
  key: string,
  [supplied, stored]: readonly PlainObject[],
  isWithheld: IsWithheld | undefined,
  path: readonly string[],
): (PlainObject | undefined)[] {
  const [items, olds] = [supplied, stored].map((owner) =>
    (Array.isArray(owner[key]) ? (owner[key] as unknown[]) : []).map((item): Item => {
      const inner = isPlainObject(item) && shape.nested.get(key)!.shapeOf(item, owner);
      if (!inner) return { seen: canonicalJson(item), holdsWithheld: false };
      const shown = withoutUndeclared(
        inner,
        item,
        (name, _value, holder) => !!isWithheld?.(name, holder),
      );
      return {
        seen: canonicalJson(declaredAndOpen(inner, item)),
        object: item,
        holdsWithheld: shown !== item,
      };
    }),
  );
  const matched = matchItems(items, olds);
  const [kept, unsure] = [new Set(matched), matched.indexOf(undefined)];
  if (unsure >= 0 && olds.some((old) => old.holdsWithheld && !kept.has(old))) {
    throw invalid(
      [...path, key, unsure].join('.'),
      'is new or changed while an item with hidden values goes away. Remove the other item first',
    );
  }
  return matched.map((item) => item?.object);
}

/** Puts the stored undeclared values into what a client sent, or into a revision that is reverted to. */
export function carryUndeclared(
  shape: Shape,
  supplied: PlainObject,
  stored: PlainObject,
  mode: CarryMode,
  client: Client,
  path: readonly string[] = [],
): PlainObject {
  const { isWithheld } = client;
  const data = { ...supplied };
  const whole = mode === 'patch' ? { ...stored, ...supplied } : data;
  for (const name of new Set([...Object.keys(supplied), ...Object.keys(stored)])) {
    if (shape.declared.has(name)) continue;
    const withheld = isWithheld(name, shape);
    if (!shape.closed && !withheld) continue;
    const given = own(supplied, name);
    // Also if it is the stored value, or that could be guessed.
    const isRefused = mode !== 'revert' && withheld && shape.closed && (given ?? null) !== null;
    if (isRefused) client.refused.push([...path, name].join('.'));
    if (isRefused || mode === 'revert' || given === undefined || (given === null && withheld)) {
      if (mode !== 'patch' && Object.hasOwn(stored, name)) data[name] = stored[name];
      else delete data[name];
    } else if (given === null && mode === 'whole') delete data[name];
  }
  const lists = new Map<string, (PlainObject | undefined)[]>();
  return mapNested(
    shape,
    data,
    (inner, item, at) => {
      const [key, index] = at;
      const isList = Array.isArray(data[key]);
      if (isList && !lists.has(key))
        lists.set(
          key,
          storedItems(shape, key, [data, stored], mode === 'revert' ? undefined : isWithheld, path),
        );
      const old = isList ? lists.get(key)![Number(index)] : getPath(stored, at);
      const innerMode = isList && mode === 'patch' ? 'whole' : mode;
      return carryUndeclared(inner, item, isPlainObject(old) ? old : {}, innerMode, client, [
        ...path,
        ...at,
      ]);
    },
    whole,
  );
}

/** The paths of the undeclared values that `previous` had too, if at another index of an array. */
export function carriedPaths(shape: Shape, data: PlainObject, previous: PlainObject): Set<string> {
  const [now, before] = [data, previous].map((root) => {
    const found = new Map<string, string>();
    withoutUndeclared(shape, root, (name, value, _holder, parent) => {
      const place = parent.filter((key) => !/^\d+$/.test(key));
      found.set([...parent, name].join('.'), canonicalJson([place, name, value]));
      return false;
    });
    return found;
  });
  const known = new Set(before.values());
  return new Set([...now].filter(([, identity]) => known.has(identity)).map(([path]) => path));
}
