import type { Ajv } from 'ajv';
import { deepClone, type Class } from '../data/plain-data.js';
import { validateAsClass } from './classes/class-validation.js';
import { MAX_FINDINGS, type Finding, type Validated } from './findings.js';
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

export type Validator = (input: unknown) => Validated | Promise<Validated>;

function standardFinding({ message, path: keys = [] }: StandardIssue): Finding {
  const path = keys.map((key) => String(typeof key === 'object' ? key.key : key)).join('.');
  return { path, message: path ? `${path}: ${message}` : message };
}

export function isClassSchema(schema: Schema | undefined): schema is Class {
  return typeof schema === 'function' && !('~standard' in schema);
}

export function compileValidator(schema: Schema, ajv: () => Ajv): Validator {
  if ('~standard' in schema) {
    return async (input) => {
      const { value, issues = [] } = await (schema as StandardSchema)['~standard'].validate(input);
      return { value, findings: issues.slice(0, MAX_FINDINGS).map(standardFinding) };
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
