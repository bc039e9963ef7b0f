import type { ValidateFunction } from 'ajv';
import {
  ajvFindings,
  createAjv,
  invalid,
  isObject,
  ValidationError,
  type JsonSchema,
} from 'nestjs-immutable/core';

// Nothing is coerced or dropped: `null` is no password, and a stray `roles` is an error.
const ajv = createAjv({ coerceTypes: false, removeAdditional: false, allowUnionTypes: true });

export const text = (maxLength: number): JsonSchema => ({
  type: 'string',
  minLength: 1,
  maxLength,
});

export const PAGE = { limit: { type: 'integer', minimum: 1, maximum: 100 }, cursor: text(2000) };

export interface PageInput {
  /** Default 20, at most 100. */
  limit?: number;
  /** The `next` of the page before. */
  cursor?: string;
}

/** Makes a check for an object that came from a client. It throws a `ValidationError`. */
export function shape<T>(
  properties: Record<keyof T, JsonSchema>,
  required: readonly (keyof T)[] = [],
): (input: unknown) => T {
  let validate: ValidateFunction<T> | undefined;
  return (input = {}) => {
    if (!isObject(input)) throw invalid('', 'The input must be an object');
    validate ??= ajv.compile<T>({
      type: 'object',
      properties,
      required,
      additionalProperties: false,
    });
    if (validate(input)) return input;
    throw new ValidationError(ajvFindings(validate.errors));
  };
}

export function isEmail(given: string): boolean {
  return given.trim().length <= 254 && /^[^\s@\p{C}<>,;"]+@[^\s@\p{C}<>,;"]+$/u.test(given.trim());
}

/** The one spelling of an email that is stored and looked up. */
export function normalEmail(given: string): string {
  if (!isEmail(given)) throw invalid('email', 'must be an email address');
  return given.trim().toLowerCase().normalize('NFC');
}
