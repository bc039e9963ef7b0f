import {
  ajvFindings,
  ConfigurationError,
  createAjv,
  deepClone,
  parseNumber,
  type Class,
  type JsonSchema,
  type PlainObject,
  type Validated,
} from 'nestjs-immutable/core';
import type { ModelSpec } from './spec.js';

/** For building a form, or as a client writes or reads the data. */
export type SchemaSide = 'form' | 'write' | 'read';

/** A model's one schema: it validates writes, and describes the data to clients. */
export interface DataSchema {
  /** The class, if it is one. */
  readonly type?: Class;
  /** What each property is meant to hold: the side `form`. */
  readonly json: JsonSchema;
  describe(side: SchemaSide): JsonSchema;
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
    describe: () => json,
    validate(data) {
      const value = deepClone(data);
      let check = coercing;
      void check(value);
      if (undoLossy(data, value)) void (check = exact ??= compile(false))(value);
      return { value, findings: ajvFindings(check.errors) };
    },
  };
}
