import {
  canonicalJson,
  deepFreeze,
  getPath,
  invalid,
  omit,
  runValidator,
  ValidationError,
  withPath,
  type Finding,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { valueIn, type Value } from '../../definition/column-values.js';
import type { ModelDefinition } from '../../definition/model-definition.js';

/** A MariaDB server takes 16 MiB in one packet by default, and columns travel with the data. */
const MAX_DATA_BYTES = 7 * 1024 * 1024;

/** Data that is ready to be stored, unless there are findings. */
export interface Checked {
  readonly data: PlainObject;
  readonly json: string;
  /** One for each declared column. */
  readonly values: readonly Value[];
  readonly findings: readonly Finding[];
}

export interface CheckOptions {
  validate?: boolean;
  /** The data of the parent revision. */
  previous?: PlainObject;
  /** Absent because they were erased, and so exempt. */
  erased?: readonly string[];
}

/** Takes data as it is: for a revision that changes no value, whatever the schema says today. */
export function unchecked({ columns }: ModelDefinition, data: PlainObject): Checked {
  return {
    data,
    json: canonicalJson(data),
    values: columns.map((c) => valueIn(data, c)),
    findings: [],
  };
}

export async function checkData(
  definition: ModelDefinition,
  candidate: PlainObject,
  { validate, previous, erased = [] }: CheckOptions,
): Promise<Checked> {
  const validated =
    validate === false
      ? { value: candidate, findings: [] }
      : await runValidator((data) => definition.schema.validate(data), candidate);
  const exempt = erased.filter((name) => !Object.hasOwn(candidate, name));
  const whole = { ...(validated.value as PlainObject) };
  const json = canonicalJson(exempt.length > 0 ? omit(whole, exempt) : whole);
  if (json.length * 3 > MAX_DATA_BYTES && Buffer.byteLength(json) > MAX_DATA_BYTES) {
    throw invalid('data', `exceeds the limit of ${MAX_DATA_BYTES} bytes`);
  }
  const data = deepFreeze(JSON.parse(json) as PlainObject);

  const problems: Finding[] = [];
  const values = definition.columns.map((column) => {
    const value = valueIn(data, column, problems);
    const before =
      column.immutable && previous ? valueIn(previous, { ...column, default: null }) : null;
    if (before !== null && value !== before) {
      const path = column.path.join('.');
      problems.push({ path, message: `${path} cannot change once it is set` });
    }
    return value;
  });
  if (!definition.has('data')) {
    const stray = Object.keys(data).filter(
      (key) => !definition.columns.some(({ path }) => path[0] === key),
    );
    problems.push(...stray.map((path) => ({ path, message: `${path} is not a known property` })));
  }
  const findings = validated.findings.filter(({ path }) => !exempt.includes(path.split('.')[0]));
  // What the schema has said of a value already need not be said again of its column.
  const further = problems.filter(({ path }) => !findings.some((finding) => finding.path === path));
  return { data, json, values, findings: [...findings, ...further] };
}

export function requireValid(checked: Checked): Checked {
  if (checked.findings.length > 0) throw new ValidationError(checked.findings);
  return checked;
}

/** Runs the model's transforms on the supplied values, except those that are as in `done`. */
export async function applyTransforms(
  definition: ModelDefinition,
  supplied: PlainObject,
  session: Session,
  done?: PlainObject,
): Promise<PlainObject> {
  let data = supplied;
  for (const [path, transform] of Object.entries(definition.spec.transform ?? {})) {
    const value = getPath(data, path) ?? undefined;
    if (
      value === undefined ||
      (done && canonicalJson(value) === canonicalJson(getPath(done, path)))
    )
      continue;
    try {
      data = withPath(
        data,
        path,
        await transform(value, { name: definition.name }, { data, session }),
      );
    } catch (error) {
      // Transforms run before validation, so they meet values of the wrong type.
      throw (error as Error | undefined)?.name === 'TypeError'
        ? invalid(path, 'is not valid')
        : error;
    }
  }
  return data;
}
