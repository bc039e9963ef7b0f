import { canonicalJson } from '../../data/canonical-json.js';
import { getPath, joinPath } from '../../data/path.js';
import {
  isObject,
  isPlainObject,
  mapValues,
  omit,
  own,
  type Class,
  type PlainObject,
} from '../../data/plain-data.js';
import { invalid } from '../../errors.js';
import type { OnCrash } from '../findings.js';
import { classShape, type Property } from './class-shape.js';
import { attempt, fieldsOf, instantiate, plainOf, revive } from './instances.js';
import { anyWithin, classOf, holdsObjects, itemsOf, withItems } from './nesting.js';

export interface TransformContext {
  /** The values in it have been transformed already. */
  readonly done?: unknown;
  /** What the data is going to be merged into. */
  readonly stored?: unknown;
  /** Top-level properties that another transform takes care of. */
  readonly skip?: readonly string[];
  readonly onCrash: OnCrash;
}

const changesInput = anyWithin(({ transform, accessor }) => transform ?? accessor);
const textOf = (value: unknown): string => canonicalJson(plainOf(value));

/** Transforms run before validation, so they meet values of the wrong kind. */
export async function guardTransform<T>(
  path: string,
  onCrash: OnCrash,
  transform: () => T,
): Promise<T> {
  try {
    return await transform();
  } catch (error) {
    if (!/^(?:Type|Syntax|Range|URI)Error$/.test((Object(error) as Error).name)) throw error;
    onCrash(error);
    throw invalid(path, 'is not valid');
  }
}

async function transformItems(
  property: Property,
  data: PlainObject,
  context: TransformContext,
  path: string,
): Promise<unknown> {
  const { key } = property;
  const items: unknown[] = [];
  for (const [at, item] of itemsOf(property, data[key])) {
    const place = at === undefined ? [key] : [key, at];
    // An array replaces the stored one, and an object is merged into it.
    const stored = Array.isArray(data[key]) ? undefined : getPath(context.stored, place);
    const fields =
      isObject(item) && (property.validatesNested || isPlainObject(item)) && fieldsOf(item);
    const type =
      fields &&
      classOf(
        property,
        { ...(stored as object), ...fields },
        { ...(context.stored as object), ...data },
      );
    const inner = { done: getPath(context.done, place), stored, onCrash: context.onCrash };
    items.push(type ? await transformAsClass(type, fields, inner, joinPath(path, at)) : item);
  }
  return withItems(property, data[key], items);
}

/** What the setter makes of a value: that of its pair, or those of the properties that it writes. */
function throughSetter(
  type: Class,
  property: Property,
  value: unknown,
  data: PlainObject,
): PlainObject {
  const { key, accessor } = property;
  const instance = instantiate(type, omit(data, [key]));
  const before = mapValues(fieldsOf(instance), textOf);
  instance[key] = revive(property, value, data, false);
  if (accessor === 'pair') return { [key]: instance[key] };
  return Object.fromEntries(
    Object.entries(fieldsOf(instance)).filter(
      ([name, now]) => classShape(type).has(name) && textOf(now) !== before[name],
    ),
  );
}

/** Runs each `@Transform` and setter, at any depth, on the values that were supplied. Null is no value. */
export async function transformAsClass(
  type: Class,
  supplied: PlainObject,
  context: TransformContext,
  parent = '',
): Promise<PlainObject> {
  if (!changesInput(type)) return supplied;
  const { done, stored = {}, skip, onCrash } = context;
  const data = { ...supplied };
  for (const property of classShape(type).values()) {
    const { key, accessor, transform, alias } = property;
    if (!accessor && !Object.hasOwn(supplied, key)) continue;
    const path = joinPath(parent, key);
    // A client sends back what it has read.
    if (accessor === 'computed' || accessor === 'virtual') delete data[key];
    if (accessor === 'computed' && alias && !classShape(type).has(alias)) delete data[alias];
    let value = own(supplied, key);
    if (value === undefined || value === null || accessor === 'computed') continue;
    const known =
      accessor === 'virtual'
        ? context.stored && attempt(() => instantiate(type, stored as PlainObject)[key])
        : getPath(done, [key]);
    const unchanged = [known, accessor === 'pair' ? getPath(stored, [key]) : undefined];
    if (unchanged.some((other) => other !== undefined && textOf(value) === textOf(other))) continue;

    if (holdsObjects(property)) value = await transformItems(property, supplied, context, path);
    const changes = await guardTransform(path, onCrash, async () => {
      if (transform && !skip?.includes(key)) {
        // As in class-transformer, `@Type` comes first.
        value = await transform(
          property.typeFunction ? revive(property, value, supplied, false) : value,
          supplied,
        );
      }
      return accessor
        ? throughSetter(type, property, value, { ...(stored as object), ...data })
        : { [key]: value };
    });
    Object.assign(data, changes);
  }
  return data;
}

/** The first path in this data that has a transform or a setter, and passes the test. */
export function transformsAny(
  type: Class,
  data: PlainObject,
  test: (path: string[]) => boolean,
  parent: string[] = [],
): string | undefined {
  for (const property of classShape(type).values()) {
    const [value, path] = [own(data, property.key) ?? null, [...parent, property.key]];
    if (value === null) continue;
    if ((property.transform || property.accessor) && test(path)) return path.join('.');
    for (const [at, item] of itemsOf(property, value)) {
      for (const nested of isObject(item) ? property.classes : []) {
        const found = transformsAny(
          nested,
          item as PlainObject,
          test,
          at === undefined ? path : [...path, at],
        );
        if (found) return found;
      }
    }
  }
  return undefined;
}
