import {
  classOf,
  classShape,
  concealed,
  holdsObjects,
  isPlainObject,
  mapValues,
  own,
  type Class,
  type JsonSchema,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { DataSchema } from './data-schema.js';

/** Which properties an object declares, alike for a class and a JSON Schema. */
export interface Shape {
  readonly declared: ReadonlySet<string>;
  /** It refuses other properties. */
  readonly closed: boolean;
  /** Its properties can be hidden. Inside a spec they cannot. */
  readonly canHide: boolean;
  readonly type?: Class;
  /** The properties that hold objects with shapes of their own. */
  readonly nested: ReadonlyMap<string, Nested>;
}

export interface Nested {
  /** The value is an object of such objects, by any key. */
  readonly isMap: boolean;
  shapeOf(item: PlainObject, owner: PlainObject): Shape | undefined;
}

const ofClasses = new WeakMap<Class, Map<string, Shape>>();

/** `kindKey` is the property by which its holder tells this class from others. */
function ofClass(type: Class, closed: boolean, kindKey?: string): Shape {
  const variants = ofClasses.set(type, ofClasses.get(type) ?? new Map()).get(type)!;
  const variant = `${closed} ${kindKey}`;
  if (variants.has(variant)) return variants.get(variant)!;
  const properties = [...classShape(type).values()];
  const nested = properties.filter(holdsObjects).map((property): [string, Nested] => [
    property.key,
    {
      isMap: property.container === 'map',
      shapeOf(item, owner) {
        let inner: Class | undefined;
        try {
          inner = classOf(property, item, owner);
        } catch {
          return undefined;
        }
        return (
          inner &&
          ofClass(inner, closed && property.validatesNested, property.discriminator?.property)
        );
      },
    },
  ]);
  const names = properties.flatMap(({ key, backing }) => [key, ...backing]);
  const declared = new Set(kindKey ? [...names, kindKey] : names);
  return variants
    .set(variant, { declared, closed, canHide: true, type, nested: new Map(nested) })
    .get(variant)!;
}

function ofJson(schema: JsonSchema, canHide = false): Shape {
  const properties = (schema.properties ?? {}) as Record<string, JsonSchema>;
  const nested = Object.entries(properties).flatMap(([key, property]): [string, Nested][] => {
    const item = (property.items ?? property) as JsonSchema;
    const inner = item.properties ? ofJson(item) : undefined;
    const matters = inner && (inner.closed || inner.nested.size > 0);
    return matters ? [[key, { isMap: false, shapeOf: () => inner }]] : [];
  });
  return {
    declared: new Set(Object.keys(properties)),
    closed: schema.additionalProperties === false && !schema.patternProperties,
    canHide,
    nested: new Map(nested),
  };
}

export function shapeOf({ type, json }: DataSchema): Shape {
  return type ? ofClass(type, true) : ofJson(json, true);
}

type Change = (shape: Shape, item: PlainObject, path: readonly string[]) => PlainObject;

/**
 * Changes each object that is nested directly in the data. Gives `data` itself if none changed.
 * `whole` decides their classes, which a patch alone may not.
 */
export function mapNested(
  shape: Shape,
  data: PlainObject,
  change: Change,
  whole = data,
): PlainObject {
  let result = data;
  for (const [key, nested] of shape.nested) {
    const value = own(data, key);
    let changed = false;
    const visit = (item: unknown, ...at: string[]): unknown => {
      const inner = isPlainObject(item) && nested.shapeOf(item, whole);
      const next = inner ? change(inner, item, [key, ...at]) : item;
      changed ||= next !== item;
      return next;
    };
    let mapped: unknown;
    if (Array.isArray(value)) mapped = value.map((item, index) => visit(item, String(index)));
    else mapped = nested.isMap && isPlainObject(value) ? mapValues(value, visit) : visit(value);
    if (changed) result = { ...result, [key]: mapped };
  }
  return result;
}

export type UndeclaredTest = (
  name: string,
  value: unknown,
  holder: Shape,
  path: readonly string[],
) => boolean;

/** The data less the undeclared properties, at any depth, that pass the test. */
export function withoutUndeclared(
  shape: Shape,
  data: PlainObject,
  test: UndeclaredTest,
  path: readonly string[] = [],
): PlainObject {
  let result = data;
  for (const name in data) {
    if (shape.declared.has(name) || !test(name, data[name], shape, path)) continue;
    if (result === data) result = { ...data };
    delete result[name];
  }
  return mapNested(shape, result, (inner, item, at) =>
    withoutUndeclared(inner, item, test, [...path, ...at]),
  );
}

/** What any client sees of the data, whichever release it talks to. */
export function declaredAndOpen(shape: Shape, data: PlainObject): PlainObject {
  const declared = withoutUndeclared(shape, data, (_name, _value, { closed }) => closed);
  return shape.type ? concealed(shape.type, declared) : declared;
}

export const shapeOfClass = (type: Class): Shape => ofClass(type, true);
