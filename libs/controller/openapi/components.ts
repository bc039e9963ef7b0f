import { isObject, mapValues, type Class, type JsonSchema } from 'nestjs-immutable/core';

const names = new WeakMap<object, string>();

/** Makes the schema a component, to which every use of it refers. */
export function named(name: string, schema: JsonSchema): JsonSchema {
  const copy = { ...schema };
  names.set(copy, name.replace(/[^\w.-]/g, '_'));
  return copy;
}

/** `@nestjs/swagger` takes components only as classes. */
function asClass(name: string, schema: unknown): Class {
  // oxlint-disable-next-line typescript/no-extraneous-class
  const type = Object.defineProperty(class {}, 'name', { value: name });
  Reflect.defineMetadata(
    'swagger/apiSchema',
    [{ ...JSON.parse(JSON.stringify(schema)), name }],
    type,
  );
  return type;
}

/** A description with references in place of its named schemas, and a class for each of those. */
export function withComponents<T>(description: T): { referring: T; components: Class[] } {
  const components = new Map<string, Class>();
  const inside = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(refer) : isObject(value) ? mapValues(value, refer) : value;
  const refer = (value: unknown): unknown => {
    const name = isObject(value) && names.get(value);
    if (!name) return inside(value);
    components.set(name, asClass(name, inside(value)));
    return { $ref: `#/components/schemas/${name}` };
  };
  return { referring: refer(description) as T, components: [...components.values()] };
}
