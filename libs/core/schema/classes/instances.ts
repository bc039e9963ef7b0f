import { types } from 'node:util';
import {
  isObject,
  isPlainObject,
  mapValues,
  pick,
  type Class,
  type PlainObject,
} from '../../data/plain-data.js';
import { classShape, type Property } from './class-shape.js';
import { anyWithin, classOf, holdsObjects, mapItems } from './nesting.js';
import { convertScalar } from './scalars.js';

/** What an instance was given and does not declare. It may have the name of a method. */
const undeclared = new WeakMap<object, PlainObject>();

export const undeclaredIn = (instance: object): string[] =>
  Object.keys(undeclared.get(instance) ?? {});

function define(instance: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(instance, key, { value, enumerable, writable: true, configurable: true });
}

/** Data may be incomplete or wrong, which an accessor need not expect. Validation reports that. */
export function attempt(work: () => unknown): unknown {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** An object's data: its get and set pairs under their own names, in the place of their fields. */
export function fieldsOf(value: object): PlainObject {
  if (isPlainObject(value)) return value;
  const fields: PlainObject = { ...value, ...undeclared.get(value) };
  for (const { key, accessor, backing } of classShape(value.constructor as Class).values()) {
    if (accessor !== 'pair') continue;
    fields[key] = attempt(() => (value as PlainObject)[key]);
    for (const field of backing) delete fields[field];
  }
  return fields;
}

function isJson(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint';
  return Array.isArray(value)
    ? value.every(isJson)
    : isPlainObject(value) && Object.values(value).every(isJson);
}

/** What JSON would lose or refuse, as it is stored: a Map, a Set, accessors and perhaps a bigint. */
export function plainOf(value: unknown, bigints = true): unknown {
  return isJson(value) ? value : converted(value, bigints);
}

function converted(value: unknown, bigints: boolean): unknown {
  if (typeof value === 'bigint' && bigints) return value.toString();
  if (typeof value !== 'object' || value === null) return value;
  const inner = (item: unknown): unknown => converted(item, bigints);
  if (Array.isArray(value) || types.isSet(value)) return Array.from(value as unknown[], inner);
  if (types.isMap(value))
    return Object.fromEntries([...value].map(([key, item]) => [keyText(key), inner(item)]));
  const speaksForItself =
    typeof (value as PlainObject).toJSON === 'function' || types.isBoxedPrimitive(value);
  return speaksForItself ? value : mapValues(fieldsOf(value), inner);
}

function keyText(key: unknown): string {
  if (typeof key === 'object') throw new TypeError('A key of a Map is an object.');
  return `${key as string}`;
}

function reviveItem(
  property: Property,
  item: unknown,
  owner: PlainObject,
  defaults: boolean,
): unknown {
  if (item === null || item === undefined) return item;
  if (Array.isArray(item)) return item.map((inner) => reviveItem(property, inner, owner, defaults));
  if (property.scalar) return convertScalar(property, item) ?? item;
  const { validatesNested, typeFunction } = property;
  if (!(validatesNested ? isObject(item) : typeFunction && isPlainObject(item))) return item;
  const fields = fieldsOf(item);
  const type = classOf(property, fields, owner);
  return type ? instantiate(type, fields, defaults && validatesNested) : item;
}

/** A value as the property's type has it. What does not convert stays, for validation to name. */
export function revive(
  property: Property,
  value: unknown,
  owner: PlainObject,
  defaults = true,
): unknown {
  const { container, scalar } = property;
  if (!scalar && !holdsObjects(property) && container !== 'map' && container !== 'set')
    return value;
  const revived = mapItems(property, value, (item) => reviveItem(property, item, owner, defaults));
  if (container === 'map' && isPlainObject(revived)) return new Map(Object.entries(revived));
  return container === 'set' && Array.isArray(revived) ? new Set(revived) : revived;
}

/** Unlike `plainToInstance`, this runs no transform, converts nothing with a loss, and drops nothing. */
export function instantiate(type: Class, data: PlainObject, defaults = true): PlainObject {
  const shape = classShape(type);
  // A class that is not validated may want arguments.
  const instance = (
    defaults ? new type() : (attempt(() => new type()) ?? Object.create(type.prototype as object))
  ) as PlainObject;
  if (!defaults) for (const key of Object.keys(instance)) delete instance[key];
  let others: PlainObject | undefined;
  for (const key of Object.keys(data)) {
    if (data[key] === undefined) continue;
    const property = shape.get(key);
    if (!property) {
      define((others ??= {}), key, data[key]);
      if (!(key in (type.prototype as object))) instance[key] = data[key];
    } else if (!property.accessor) {
      instance[key] = revive(property, data[key], data, defaults);
    } else if (property.accessor === 'pair') {
      const value = revive(property, data[key], data, defaults);
      attempt(() => (instance[key] = value));
      // The setter has had its say when the value was supplied, and must not change it again.
      define(instance, key, value);
    }
  }
  if (others) undeclared.set(instance, others);
  return instance;
}

const hasBacking = anyWithin(({ backing }) => backing.length > 0);

/** Data that holds a pair's backing fields, with the pair's own value in their place. */
export function withPublicNames(type: Class, data: PlainObject): PlainObject {
  if (!hasBacking(type)) return data;
  const renamed = { ...data };
  for (const property of classShape(type).values()) {
    const { key, backing } = property;
    if (backing.some((field) => Object.hasOwn(data, field))) {
      const holder = Object.assign(new type() as PlainObject, pick(data, backing));
      // A getter may expect a Date where JSON has left text.
      renamed[key] ??= JSON.parse(
        JSON.stringify(plainOf(attempt(() => holder[key]) ?? data[backing[0]] ?? null)),
      ) as unknown;
      for (const field of backing) delete renamed[field];
    }
    if (!holdsObjects(property) || !Object.hasOwn(renamed, key)) continue;
    renamed[key] = mapItems(property, renamed[key], (item) => {
      const nested = isPlainObject(item) && classOf(property, item, data);
      return nested ? withPublicNames(nested, item) : item;
    });
  }
  return renamed;
}
