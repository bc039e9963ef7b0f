import {
  canonicalJson,
  classOf,
  classShape,
  concealsAny,
  holdsObjects,
  invalid,
  isPlainObject,
  itemsOf,
  joinPath,
  pathKeys,
  propertiesAlong,
  serialised,
  withItems,
  type Class,
  type PlainObject,
  type Property,
} from 'nestjs-immutable/core';
import { nestedIn, unmask, type Carried } from './masks.js';
import { matchItems, type Matchable } from './match-items.js';
import { declaredAndOpen, shapeOfClass } from './shape.js';

/** Whether something inside the value at this path is kept from clients. */
export function concealsBelow(type: Class, path: string): boolean {
  const properties = propertiesAlong(type, pathKeys(path));
  return properties.some(({ classes, dynamic }) => dynamic || classes.some(concealsAny));
}

const same = (a: unknown, b: unknown): boolean => canonicalJson(a) === canonicalJson(b);

interface Item extends Matchable {
  readonly type: Class | undefined;
  readonly data: PlainObject;
  readonly holdsUnseen: boolean;
}

function holdsSecret(type: Class, data: PlainObject): boolean {
  return [...classShape(type).values()].some(
    (property) =>
      Object.hasOwn(data, property.key) &&
      (property.secret ||
        nestedIn(property, data).some(([nested, item]) => holdsSecret(nested, item))),
  );
}

function itemIn(property: Property, value: unknown, owner: PlainObject): Item {
  const data = value as PlainObject;
  const type = isPlainObject(value) ? classOf(property, value, owner) : undefined;
  const seen = canonicalJson(type ? declaredAndOpen(shapeOfClass(type), data) : value);
  return { type, data, seen, object: type && data, holdsUnseen: !!type && holdsSecret(type, data) };
}

/** A `patch` is merged into the stored object. A `revert` holds old secrets, which yield to today's. */
export type CarryMode = 'patch' | 'whole' | 'revert';

function carryItems(
  property: Property,
  supplied: PlainObject,
  stored: PlainObject,
  mode: CarryMode,
  path: string,
): { data: unknown; taken: unknown } {
  const { key } = property;
  const isList = Array.isArray(supplied[key]);
  const [given, before] = [supplied, stored].map((owner) => itemsOf(property, owner[key]));
  const byKey = new Map(before);
  const olds = (isList ? before.map(([, item]) => item) : given.map(([at]) => byKey.get(at))).map(
    (item) => itemIn(property, item, stored),
  );
  const items = given.map(([, item]) => itemIn(property, item, { ...stored, ...supplied }));
  const matched = isList ? matchItems(items, olds) : olds;

  const kept = new Set(matched);
  const unsure = items.findIndex((item, index) => !matched[index] && !item.holdsUnseen);
  if (mode !== 'revert' && unsure >= 0 && olds.some((old) => old.holdsUnseen && !kept.has(old))) {
    throw invalid(
      `${path}.${unsure}`,
      'is new or changed while an item with hidden values goes away. Send its hidden values too, or remove the other item first',
    );
  }
  const results = items.map(({ type, data }, index): Carried => {
    const old = matched[index];
    // A patch need not repeat the kind of an object.
    const sameClass = old?.type && isPlainObject(data) && (type ?? old.type) === old.type;
    const inner = isList && mode === 'patch' ? 'whole' : mode;
    return sameClass
      ? carrySecrets(old.type, data, old.data, inner, joinPath(path, given[index][0]))
      : { data, taken: {} };
  });
  return {
    data: withItems(
      property,
      supplied[key],
      results.map(({ data }) => data),
    ),
    taken: withItems(
      property,
      supplied[key],
      results.map(({ taken }) => taken),
    ),
  };
}

function carrySecrets(
  type: Class,
  supplied: PlainObject,
  stored: PlainObject,
  mode: CarryMode,
  parent = '',
): Carried {
  const [data, taken] = [{ ...supplied }, {} as PlainObject];
  if (!concealsAny(type)) return { data, taken };
  let shown: PlainObject | undefined;
  for (const property of classShape(type).values()) {
    const { key, secret, replyTransform } = property;
    const [isGiven, isStored] = [Object.hasOwn(supplied, key), Object.hasOwn(stored, key)];
    if (secret && mode === 'revert' && !isStored) delete data[key];
    if (!isStored) continue;
    const reply = replyTransform && (shown ??= serialised(type, stored, () => undefined));
    const unseen = secret || (reply && !Object.hasOwn(reply, key));
    const stays = unseen
      ? mode === 'revert' || (!isGiven && mode === 'whole')
      : reply && isGiven && same(supplied[key], reply[key]);
    if (stays) data[key] = taken[key] = stored[key];
    else if (isGiven && !secret && holdsObjects(property)) {
      ({ data: data[key], taken: taken[key] } = carryItems(
        property,
        supplied,
        stored,
        mode,
        joinPath(parent, key),
      ));
    }
  }
  return { data, taken };
}

/**
 * Puts the stored values that a client could not see into what it sends, at any depth. Throws where
 * it cannot be told which item of an array they belong to.
 */
export function carryUnseen(
  type: Class,
  supplied: PlainObject,
  stored: PlainObject,
  mode: CarryMode,
): Carried {
  const carried = carrySecrets(type, supplied, stored, mode);
  return mode === 'revert' ? carried : unmask(type, carried, stored);
}
