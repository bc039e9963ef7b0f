import { Ajv, type ErrorObject, type Options } from 'ajv';
import formats from 'ajv-formats';
import type { Untyped } from '../data/plain-data.js';
import type { Finding } from './validator.js';

export type JsonSchema = { readonly [keyword: string]: Untyped };

export function createAjv(options: Options = {}): Ajv {
  const ajv = new Ajv({
    allErrors: true,
    coerceTypes: 'array',
    removeAdditional: true,
    useDefaults: true,
    strictTypes: false,
    strictTuples: false,
    addUsedSchema: false,
    ownProperties: true,
    ...options,
  });
  formats.default(ajv);
  return ajv;
}

function complaintOf({ keyword, params, message }: ErrorObject): string {
  if (keyword === 'required') return 'is required';
  if (keyword === 'additionalProperties') return 'is not a known property';
  if (keyword === 'enum') return `must be one of ${JSON.stringify(params.allowedValues)}`;
  return message ?? 'is not valid';
}

export function ajvFindings(errors: readonly ErrorObject[] | null | undefined): Finding[] {
  return (errors ?? []).map((error) => {
    const keys = error.instancePath.split('/').slice(1);
    const named = (error.params.missingProperty ?? error.params.additionalProperty) as unknown;
    const path = keys
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
      .concat(typeof named === 'string' ? named : [])
      .join('.');
    const message = `${path || 'the value'} ${complaintOf(error)}`;
    return { path, message, missing: error.keyword === 'required' };
  });
}
