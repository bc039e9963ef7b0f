import {
  canonicalJson,
  getPath,
  guardTransform,
  transformAsClass,
  ValidationError,
  withPath,
  type OnCrash,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Checked } from './data-check.js';
import { asValidated, toJsonData } from './json-data.js';

/** What a write's gate found out, kept in the args for its target under this key. */
export const GATED = Symbol('gated');

export interface Gated {
  /** The data as the hooks got it. If it comes back as the same object, none changed it. */
  readonly supplied: PlainObject;
  readonly checked: Checked;
}

/** Transforms and normalises what a caller, or later a hook, supplied. Values as in `done` are left. */
export async function readSupplied(
  { definition, runtime }: RegisteredModel,
  given: unknown,
  session: Session,
  { done, stored }: { done?: PlainObject; stored?: PlainObject } = {},
): Promise<PlainObject> {
  const {
    schema: { type },
    spec: { transform: transforms = {} },
    name,
  } = definition;
  const onCrash: OnCrash = (error) => runtime.log.error(error);
  const supplied = toJsonData(given, definition);
  let data = type
    ? await transformAsClass(type, supplied, {
        done,
        stored,
        onCrash,
        skip: Object.keys(transforms),
      })
    : supplied;
  if (data !== supplied && Object.keys(transforms).length > 0) data = toJsonData(data, definition);
  for (const [path, transform] of Object.entries(transforms)) {
    const value = getPath(data, path) ?? undefined;
    if (
      value === undefined ||
      (done && canonicalJson(value) === canonicalJson(getPath(done, path)))
    )
      continue;
    data = withPath(
      data,
      path,
      await guardTransform(path, onCrash, () => transform(value, { name }, { data, session })),
    );
  }
  return data === supplied ? supplied : toJsonData(data, definition);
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
