import type { Ajv } from 'ajv';
import { deepClone, type Class } from '../data/plain-data.js';
import type { Problem } from '../errors.js';
import { validateAsClass } from './class-validation.js';
import { ajvFindings, type JsonSchema } from './json-schema.js';

interface StandardIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
}
type StandardResult = { readonly value?: unknown; readonly issues?: readonly StandardIssue[] };

/** The part of https://standardschema.dev that validation needs. */
interface StandardSchema {
  readonly '~standard': {
    readonly validate: (value: unknown) => StandardResult | Promise<StandardResult>;
  };
}

/** A JSON Schema, a class-validator class, or a Standard Schema such as Zod's or Valibot's. */
export type Schema = JsonSchema | Class | StandardSchema;

export interface Finding extends Problem {
  /** The value is absent rather than wrong. */
  missing?: boolean;
}

export interface Validated {
  /** With defaults and coercions. The input is never changed. */
  value: unknown;
  findings: Finding[];
}

export type Validator = (input: unknown) => Validated | Promise<Validated>;

/** Validators throw on some input, such as a lone surrogate in an email. That is a refusal too. */
export async function runValidator<T>(
  validate: (input: T) => Validated | Promise<Validated>,
  input: T,
): Promise<Validated> {
  try {
    return await validate(input);
  } catch (error) {
    const { name } = Object(error) as Error;
    if (name !== 'TypeError' && name !== 'URIError') throw error;
    return {
      value: input,
      findings: [{ path: '', message: `a value made validation fail with a ${name}` }],
    };
  }
}

function standardFinding({ message, path: keys = [] }: StandardIssue): Finding {
  const path = keys.map((key) => String(typeof key === 'object' ? key.key : key)).join('.');
  return { path, message: path ? `${path}: ${message}` : message };
}

export function compileValidator(schema: Schema, ajv: () => Ajv): Validator {
  if ('~standard' in schema) {
    return async (input) => {
      const { value, issues = [] } = await (schema as StandardSchema)['~standard'].validate(input);
      return { value, findings: issues.map(standardFinding) };
    };
  }
  if (typeof schema === 'function') return (input) => validateAsClass(schema as Class, input);
  const check = ajv().compile(schema);
  return (input) => {
    // Ajv can coerce a value only where it has a parent to write to.
    const holder = { value: deepClone(input) };
    const place = {
      instancePath: '',
      parentData: holder,
      parentDataProperty: 'value',
      rootData: holder,
      dynamicAnchors: {},
    };
    const valid = check(holder.value, place);
    return { value: holder.value, findings: valid ? [] : ajvFindings(check.errors) };
  };
}
