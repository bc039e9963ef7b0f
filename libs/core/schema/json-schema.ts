import { Ajv, type ErrorObject, type Options } from 'ajv';
import formats from 'ajv-formats';
import type { Untyped } from '../data/plain-data.js';
import { MAX_FINDINGS, type Finding } from './findings.js';

export type JsonSchema = { readonly [keyword: string]: Untyped };

/**
 * Ajv keeps an object for every error, and a request can cause millions. Its code relies on their
 * number, so further ones are repeats of the first. Code that is spelt otherwise stays as it is.
 */
function boundErrors(code: string): string {
  return code.replaceAll(
    /vErrors\.push\((err\d+)\)/g,
    `vErrors.push(vErrors.length < ${MAX_FINDINGS} ? $1 : vErrors[0])`,
  );
}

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
    code: { process: boundErrors },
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
  return (errors ?? []).slice(0, MAX_FINDINGS).map((error) => {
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
