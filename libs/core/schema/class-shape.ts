import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import { getMetadataStorage, ValidationTypes } from 'class-validator';
import type { Class, PlainObject } from '../data/plain-data.js';

/** The declared properties of a class-validator class, each with the class of its value if any. */
export type ClassShape = ReadonlyMap<string, Class | undefined>;

const NOT_NESTED: unknown[] = [Object, Array, String, Number, Boolean];
const shapes = new WeakMap<Class, ClassShape>();

function classOfValue(owner: Class, property: string, nested: boolean): Class | undefined {
  const declared = defaultMetadataStorage.findTypeMetadata(owner, property)?.typeFunction?.();
  const reflected: unknown = Reflect.getMetadata('design:type', owner.prototype, property);
  const type = declared ?? reflected;
  if (typeof type !== 'function' || NOT_NESTED.includes(type)) return undefined;
  return nested || type.name === 'Date' ? (type as Class) : undefined;
}

export function classShape(type: Class): ClassShape {
  let shape = shapes.get(type);
  if (!shape) {
    const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
    const nested = rules.filter((rule) => rule.type === ValidationTypes.NESTED_VALIDATION);
    shape = new Map(
      rules.map(({ propertyName }) => {
        const isNested = nested.some((rule) => rule.propertyName === propertyName);
        return [propertyName, classOfValue(type, propertyName, isNested)];
      }),
    );
    shapes.set(type, shape);
  }
  return shape;
}

/** Applies the property's class-transformer `@Transform` functions, if it has any. */
export function classTransform(
  type: Class,
  key: string,
): ((value: unknown, data: PlainObject) => unknown) | undefined {
  const PLAIN_TO_CLASS = 0;
  const transforms = defaultMetadataStorage.findTransformMetadatas(type, key, PLAIN_TO_CLASS);
  if (transforms.length === 0) return undefined;
  return (input, obj) =>
    transforms.reduce(
      (value, { transformFn }) =>
        transformFn({ value, key, obj, type: PLAIN_TO_CLASS, options: {} }),
      input,
    );
}
