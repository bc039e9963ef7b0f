import { targetConstructorToSchema } from 'class-validator-jsonschema';
import { ValidationTypes, getMetadataStorage } from 'class-validator';
import {
  ajvFindings,
  classShape,
  ConfigurationError,
  createAjv,
  deepClone,
  mapValues,
  validateAsClass,
  type Class,
  type JsonSchema,
  type PlainObject,
  type Validated,
} from 'nestjs-immutable/core';
import { parseNumber } from './column-values.js';
import type { ModelSpec } from './spec.js';

/** A model's one schema: it validates writes, and describes the data to clients. */
export interface DataSchema {
  readonly json: JsonSchema;
  validate(data: PlainObject): Validated | Promise<Validated>;
}

function isLossy(given: unknown, coerced: unknown): boolean {
  if (typeof given === 'string' && typeof coerced === 'number')
    return parseNumber(given) !== coerced;
  return (given === null) !== (coerced === null);
}

/** Undoes Ajv's coercions from and to null, and to a number that the text is not. Says if it did. */
function undoLossy(input: PlainObject, output: PlainObject): boolean {
  let restored = false;
  for (const [key, given] of Object.entries(input)) {
    if (isLossy(given, output[key])) {
      output[key] = given;
      restored = true;
    } else if (typeof given === 'object' && given !== null) {
      restored = undoLossy(given as PlainObject, output[key] as PlainObject) || restored;
    }
  }
  return restored;
}

export function specSchema(spec: ModelSpec): DataSchema {
  const { name, properties = {}, required = [], additionalProperties = true } = spec;
  const json = {
    type: 'object',
    properties,
    ...(required.length > 0 && { required }),
    additionalProperties,
  };
  const compile = (coerceTypes: boolean): ReturnType<ReturnType<typeof createAjv>['compile']> => {
    try {
      return createAjv({ coerceTypes, removeAdditional: false }).compile(json);
    } catch (error) {
      throw new ConfigurationError(
        `The schema of model ${name} is not valid: ${(error as Error).message}`,
      );
    }
  };
  const coercing = compile(true);
  let exact: typeof coercing | undefined;
  return {
    json,
    validate(data) {
      const value = deepClone(data);
      let check = coercing;
      void check(value);
      if (undoLossy(data, value)) void (check = exact ??= compile(false))(value);
      return { value, findings: ajvFindings(check.errors) };
    },
  };
}

/** With nested classes written out in place. A class that contains itself ends in any object. */
function describeClass(type: Class, parents: readonly Class[]): JsonSchema {
  if (parents.includes(type)) return { type: 'object' };
  const shape = classShape(type);
  const { properties = {}, required = [] } = targetConstructorToSchema(type, {
    additionalConverters: {
      [ValidationTypes.NESTED_VALIDATION]: () => ({}),
      // The library takes @IsNotEmpty() to mean a string, whatever the property is.
      isNotEmpty: ({ propertyName }) =>
        Reflect.getMetadata('design:type', type.prototype, propertyName) === String
          ? { type: 'string', minLength: 1 }
          : {},
    },
  }) as JsonSchema;
  const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
  const defaults = JSON.parse(JSON.stringify({ ...new type() })) as PlainObject;
  const again = JSON.parse(JSON.stringify({ ...new type() })) as PlainObject;

  const undeclared = Object.keys(defaults).find((key) => !shape.has(key));
  if (undeclared) {
    throw new ConfigurationError(
      `${type.name}.${undeclared} has a default but no validator. Give it one, or @Allow().`,
    );
  }
  const untyped = rules.find(
    (rule) => rule.type === ValidationTypes.NESTED_VALIDATION && !shape.get(rule.propertyName),
  );
  if (untyped) {
    throw new ConfigurationError(
      `${type.name}.${untyped.propertyName} would not be validated: its class is unknown. Add @Type(() => TheClass).`,
    );
  }

  const describe = (schema: JsonSchema, key: string): JsonSchema => {
    const valueClass = shape.get(key);
    const reflected: unknown = Reflect.getMetadata('design:type', type.prototype, key);
    const inner =
      valueClass?.name === 'Date'
        ? { type: 'string', format: 'date-time', oneOf: undefined }
        : valueClass && describeClass(valueClass, [...parents, type]);
    const isList = schema.type === 'array' || (inner && reflected === Array);
    const typed = isList
      ? { ...schema, type: 'array', items: { ...schema.items, ...inner } }
      : { ...schema, ...inner };
    // An initialiser that gives a new value each time, such as a random one, is no default.
    const fixed =
      JSON.stringify(defaults[key]) === JSON.stringify(again[key]) && valueClass?.name !== 'Date';
    return JSON.parse(
      JSON.stringify({ ...typed, default: fixed ? defaults[key] : undefined }),
    ) as JsonSchema;
  };
  const needed = (required as string[]).filter(
    (key) =>
      defaults[key] === undefined &&
      rules.some(
        (rule) =>
          rule.propertyName === key &&
          rule.type !== ValidationTypes.WHITELIST &&
          rule.type !== ValidationTypes.NESTED_VALIDATION,
      ),
  );
  return {
    type: 'object',
    properties: mapValues(properties as Record<string, JsonSchema>, describe),
    ...(needed.length > 0 && { required: needed }),
    additionalProperties: false,
  };
}

export function classSchema(type: Class): DataSchema {
  return { json: describeClass(type, []), validate: (data) => validateAsClass(type, data) };
}
