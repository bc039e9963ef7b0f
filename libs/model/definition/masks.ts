import {
  anyWithin,
  canonicalJson,
  classOf,
  classShape,
  deepClone,
  holdsObjects,
  invalid,
  isPlainObject,
  itemsOf,
  own,
  serialised,
  type Class,
  type PlainObject,
  type Property,
} from 'nestjs-immutable/core';

export interface Carried {
  readonly data: PlainObject;
  /** The same structure, with nothing but the stored values that were put into it. */
  readonly taken: PlainObject;
}

/** For each property, the stored values behind each thing that a client was shown in their place. */
type Masks = Map<Property, Map<string, Map<string, unknown>>>;

const hasMasks = anyWithin(({ replyTransform }) => replyTransform);

/** The objects that a property of this data holds, each with its class and its index or key. */
export function nestedIn(
  property: Property,
  data: PlainObject,
): [Class, PlainObject, string | undefined][] {
  if (!holdsObjects(property)) return [];
  return itemsOf(property, own(data, property.key)).flatMap(
    ([at, item]): [Class, PlainObject, string | undefined][] => {
      const type = isPlainObject(item) && classOf(property, item, data);
      return type ? [[type, item, at]] : [];
    },
  );
}

function gather(type: Class, stored: PlainObject, masks: Masks): Masks {
  let reply: PlainObject | undefined;
  for (const property of classShape(type).values()) {
    for (const [nested, item] of nestedIn(property, stored)) gather(nested, item, masks);
    if (!property.replyTransform || property.secret || !Object.hasOwn(stored, property.key))
      continue;
    const [shown, value] = [
      (reply ??= serialised(type, stored, () => undefined))[property.key],
      stored[property.key],
    ];
    const parallel = Array.isArray(shown) && Array.isArray(value) && shown.length === value.length;
    const pairs = [
      [shown, value],
      ...(parallel ? shown.map((one: unknown, index) => [one, value[index] as unknown]) : []),
    ];
    const known = masks.set(property, masks.get(property) ?? new Map()).get(property)!;
    for (const [mask, real] of pairs.map(([a, b]) => [canonicalJson(a), b] as const)) {
      known.set(
        mask,
        (known.get(mask) ?? new Map<string, unknown>()).set(canonicalJson(real), real),
      );
    }
  }
  return masks;
}

function restore(type: Class, carried: Carried, masks: Masks, parent: readonly string[]): void {
  const { data, taken } = carried;
  for (const property of classShape(type).values()) {
    const { key, scalar, transform } = property;
    const path = [...parent, key];
    if (!Object.hasOwn(data, key) || (Object.hasOwn(taken, key) && taken[key] === data[key]))
      continue;
    const behind = (shown: unknown): unknown => {
      const values = [...(masks.get(property)?.get(canonicalJson(shown))?.values() ?? [])];
      if (values.length < 2 || scalar === 'Date') return values.length === 1 ? values[0] : shown;
      throw invalid(
        path.join('.'),
        'is a mask that stands for several values. Send the value itself',
      );
    };
    const value = behind(data[key]);
    if (value !== data[key]) data[key] = taken[key] = value;
    else if (Array.isArray(value) && masks.has(property) && !transform)
      data[key] = value.map(behind);
    else {
      for (const [nested, item, at] of nestedIn(property, data)) {
        const holder = at === undefined ? taken : ((taken[key] ??= {}) as PlainObject);
        const inner = (holder[at ?? key] ??= {}) as PlainObject;
        restore(
          nested,
          { data: item, taken: inner },
          masks,
          at === undefined ? path : [...path, at],
        );
      }
    }
  }
}

/** A value that a transform masks in replies may come back in another item, or among other values. */
export function unmask(type: Class, carried: Carried, stored: PlainObject): Carried {
  if (!hasMasks(type)) return carried;
  // Together, so that a value which both hold stays one value.
  const copy = deepClone(carried);
  restore(type, copy, gather(type, stored, new Map()), []);
  return copy;
}
