import { ValidationError, type PlainObject, type Session } from 'nestjs-immutable/core';
import type { RegisteredModel } from '../../record/registered-model.js';
import { applyTransforms, type Checked } from './data-check.js';
import { asValidated, toJsonData } from './json-data.js';

/** What a write's gate found out, kept in the args for its target under this key. */
export const GATED = Symbol('gated');

export interface Gated {
  /** The data as the hooks got it. If it comes back as the same object, none changed it. */
  readonly supplied: PlainObject;
  readonly checked: Checked;
}

/** Transforms and normalises what a caller, or later a hook, supplied. */
export async function readSupplied(
  model: RegisteredModel,
  data: unknown,
  session: Session,
  done?: PlainObject,
): Promise<PlainObject> {
  const supplied = toJsonData(data);
  const transformed = await applyTransforms(model.definition, supplied, session, done);
  return transformed === supplied ? supplied : toJsonData(transformed);
}

/** Refuses wrong values before any hook sees them. Missing ones wait, for a hook may add them. */
export function gate(
  model: RegisteredModel,
  action: string,
  supplied: PlainObject,
  checked: Checked,
): Gated {
  const wrong = checked.findings.filter((finding) => !finding.missing);
  if (wrong.length > 0) {
    const hooks = model.runtime.registry.binds.hooksOf(`${model.moduleName}.${action}`, 'before');
    throw new ValidationError(hooks.length > 0 ? wrong : checked.findings);
  }
  return { supplied: asValidated(supplied, checked.data), checked };
}
