import { types } from 'node:util';
import { isPlainObject, type Class, type PlainObject } from '../../data/plain-data.js';
import { classShape, isNestedClass, type Property } from './class-shape.js';

/** The values that a property holds, each with its index or key. One that stands alone has none. */
export function itemsOf(
  { container }: Property,
  value: unknown,
): [key: string | undefined, item: unknown][] {
  if (Array.isArray(value) || types.isSet(value))
    return Array.from(value as unknown[], (item, index) => [`${index}`, item]);
  if (types.isMap(value)) return [...value].map(([key, item]) => [String(key), item]);
  return container === 'map' && isPlainObject(value) ? Object.entries(value) : [[undefined, value]];
}

/** The same container as JSON has it, with these items in the place of its own. */
export function withItems(property: Property, value: unknown, items: unknown[]): unknown {
  if (Array.isArray(value) || types.isSet(value)) return items;
  const keys = itemsOf(property, value).map(([key]) => key);
  return keys.includes(undefined)
    ? items[0]
    : Object.fromEntries(keys.map((key, index) => [key, items[index]]));
}

export function mapItems(
  property: Property,
  value: unknown,
  change: (item: unknown, key: string | undefined) => unknown,
): unknown {
  return withItems(
    property,
    value,
    itemsOf(property, value).map(([key, item]) => change(item, key)),
  );
}

export const holdsObjects = ({ classes, dynamic }: Property): boolean =>
  dynamic || classes.length > 0;

/** The class of one of a property's objects. Undefined for a kind that no subtype has. */
export function classOf(property: Property, item: PlainObject, owner: object): Class | undefined {
  const { discriminator, dynamic, typeFunction, classes, key } = property;
  if (discriminator) {
    return discriminator.subTypes.find(({ name }) => name === item[discriminator.property])
      ?.value as Class | undefined;
  }
  if (!dynamic) return classes[0];
  const chosen = typeFunction!({ object: owner, newObject: owner, property: key });
  return isNestedClass(chosen) ? chosen : undefined;
}

/** The properties of a class, and of every class that is nested in it. */
export function propertiesWithin(type: Class): Property[] {
  const classes = new Set([type]);
  for (const each of classes) {
    for (const nested of [...classShape(each).values()].flatMap((property) => property.classes))
      classes.add(nested);
  }
  return [...classes].flatMap((each) => [...classShape(each).values()]);
}

/** Asks, once for each class, whether a property at any depth may pass the test. */
export function anyWithin(test: (property: Property) => unknown): (type: Class) => boolean {
  const answers = new WeakMap<Class, boolean>();
  return (type) => {
    if (!answers.has(type))
      answers.set(
        type,
        propertiesWithin(type).some((property) => property.dynamic || test(property)),
      );
    return answers.get(type)!;
  };
}

/** The properties that a path into the data leads through, in any of the classes that it may meet. */
export function propertiesAlong(type: Class, [key, ...rest]: readonly string[]): Property[] {
  const property = classShape(type).get(key);
  if (!property) return [];
  const inner = property.container === 'map' || /^\d+$/.test(rest[0] ?? '') ? rest.slice(1) : rest;
  return [
    property,
    ...(inner.length > 0
      ? property.classes.flatMap((nested) => propertiesAlong(nested, inner))
      : []),
  ];
}
