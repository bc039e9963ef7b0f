import { isObject, isPlainObject, type Class, type PlainObject } from '../../data/plain-data.js';
import { classShape, type Property } from './class-shape.js';
import { attempt, fieldsOf, instantiate } from './instances.js';
import { anyWithin, classOf, holdsObjects, mapItems, propertiesWithin } from './nesting.js';

// What a client may see of data that a class describes.

export const concealsAny = anyWithin(({ secret, replyTransform }) => secret || replyTransform);
export const reshapesReplies = anyWithin(
  (property) => property.secret || property.replyTransform || isComputedReply(property),
);

export function isComputedReply({ accessor, exposed, secret }: Property): boolean {
  return !secret && (accessor === 'virtual' || (accessor === 'computed' && exposed));
}

/** A transform for replies may be there to mask the value. One on a date only spells it. */
export function isConcealed({ secret, replyTransform, scalar }: Property): boolean {
  return secret || (!!replyTransform && scalar !== 'Date');
}

/** Changes each object that a property holds, by its class, or by all that it could have. */
function mapNested(
  property: Property,
  value: unknown,
  owner: PlainObject,
  change: (type: Class, item: PlainObject) => PlainObject,
): unknown {
  if (!holdsObjects(property)) return value;
  const visit = (item: unknown): unknown => {
    if (Array.isArray(item)) return item.map(visit);
    if (!isPlainObject(item)) return item;
    const type = attempt(() => classOf(property, item, owner)) as Class | undefined;
    return type
      ? change(type, item)
      : property.classes.reduce((rest, each) => concealed(each, rest), item);
  };
  return mapItems(property, value, visit);
}

/** Only the stored values that a client sees as they are. */
export function concealed(type: Class, data: PlainObject): PlainObject {
  if (!reshapesReplies(type)) return data;
  const open = { ...data };
  for (const property of classShape(type).values()) {
    const { key, alias, accessor } = property;
    if (accessor === 'computed' && alias && !classShape(type).has(alias)) delete open[alias];
    if (isConcealed(property) || isComputedReply(property)) delete open[key];
    else if (Object.hasOwn(data, key)) open[key] = mapNested(property, data[key], data, concealed);
  }
  return open;
}

/** The data as class-transformer's serialiser would give it. A value that throws is left out. */
export function serialised(
  type: Class,
  data: PlainObject,
  onError: (error: unknown) => void,
): PlainObject {
  if (!reshapesReplies(type)) return data;
  const reply = { ...data };
  let instance: PlainObject | undefined;
  for (const property of classShape(type).values()) {
    const { key, secret, replyTransform, accessor, alias } = property;
    const computed = isComputedReply(property);
    if (!computed && !Object.hasOwn(data, key)) continue;
    if (secret || computed || replyTransform) delete reply[key];
    if (secret) continue;
    try {
      let value = data[key];
      if (computed || replyTransform) {
        instance ??= instantiate(type, data);
        value =
          typeof instance[key] === 'function' ? (instance[key] as () => unknown)() : instance[key];
        value = asReply(replyTransform ? replyTransform(value, instance) : value, onError);
      }
      value = mapNested(property, value, data, (nested, item) => serialised(nested, item, onError));
      if (value !== undefined) reply[(accessor === 'computed' && alias) || key] = value;
    } catch (error) {
      onError(error);
    }
  }
  return reply;
}

/** Any value as JSON, in which each instance is serialised by its own class. */
export function asReply(value: unknown, onError: (error: unknown) => void): unknown {
  const replacer = (_key: string, item: unknown): unknown => {
    if (typeof item === 'bigint' || item instanceof Map || item instanceof Set) {
      return typeof item === 'bigint'
        ? item.toString()
        : item instanceof Map
          ? Object.fromEntries(item)
          : [...item];
    }
    return isObject(item) && !isPlainObject(item)
      ? serialised((item as object).constructor as Class, fieldsOf(item), onError)
      : item;
  };
  const text = JSON.stringify(value, replacer) as string | undefined;
  return text === undefined ? text : JSON.parse(text);
}

/** The names that no log may show the values of. */
export function concealedNames(type: Class): string[] {
  // Nothing says which fields a setter writes.
  return propertiesWithin(type)
    .filter(
      (property) =>
        isConcealed(property) ||
        property.dynamic ||
        (property.accessor === 'virtual' && concealsAny(type)),
    )
    .flatMap(({ key, backing }) => [key, ...backing]);
}
