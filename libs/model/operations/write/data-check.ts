import {
  canonicalJson,
  deepFreeze,
  getPath,
  invalid,
  omit,
  own,
  runValidator,
  ValidationError,
  type Finding,
  type PlainObject,
  type Validated,
} from 'nestjs-immutable/core';
import { leavesOpen } from '../../definition/adopted-values.js';
import { membersIn, valueIn, type Value } from '../../definition/column-values.js';
import type { ModelDefinition } from '../../definition/model-definition.js';
import { carriedPaths } from '../../definition/undeclared.js';
import type { RegisteredModel } from '../../record/registered-model.js';

/** A MariaDB server takes 16 MiB in one packet by default, and columns travel with the data. */
const MAX_DATA_BYTES = 7 * 1024 * 1024;

/** Data that is ready to be stored, unless there are findings. */
export interface Checked {
  readonly data: PlainObject;
  readonly json: string;
  /** One for each declared column. */
  readonly values: readonly Value[];
  readonly findings: readonly Finding[];
  /** The revision repeats what its parent stores, in that version. */
  readonly asStored?: boolean;
}

export interface Adopted {
  readonly data: PlainObject;
  readonly values: readonly Value[];
}

export interface CheckOptions {
  validate?: boolean;
  /** The data of the parent revision. */
  previous?: PlainObject;
  /** The parent and a revision that is reverted to, if their columns were adopted. */
  adopted?: readonly (Adopted | undefined)[];
  /** Absent because they were erased, and so exempt. */
  erased?: readonly string[];
  /** The paths of properties that were supplied, and taken out as unknown. */
  refused?: readonly string[];
}

/** Takes data as it is: for a revision that changes no value, whatever the schema says today. */
export function unchecked(
  { columns }: ModelDefinition,
  { data, held, opaque }: { data: PlainObject; held?: readonly Value[]; opaque: boolean },
): Checked {
  return {
    data,
    json: canonicalJson(data),
    values: opaque ? held! : columns.map((c, index) => valueIn(data, c) ?? held?.[index] ?? null),
    asStored: opaque,
    findings: [],
  };
}

const unknownProperty = (path: string): Finding => ({
  path,
  message: `${path} is not a known property`,
});

function isSameAt(path: readonly string[], a: PlainObject, b: PlainObject): boolean {
  return canonicalJson(getPath(a, path) ?? null) === canonicalJson(getPath(b, path) ?? null);
}

/** What is wrong with the stored data anyway does not block a write that leaves that value alone. */
async function withoutOld(
  findings: Finding[],
  candidate: PlainObject,
  previous: PlainObject,
  judge: (data: PlainObject) => Promise<Validated>,
): Promise<Finding[]> {
  const isUntouched = ({ path }: Finding): boolean => {
    // The name of a top-level property may hold a dot.
    const [now, before] = [candidate, previous].map(
      (data) => own(data, path) ?? getPath(data, path),
    );
    return (
      path !== '' &&
      (now === before ||
        (now !== undefined && before !== undefined && canonicalJson(now) === canonicalJson(before)))
    );
  };
  if (!findings.some(isUntouched)) return findings;
  const identity = ({ path, rule, message }: Finding): string => `${path} ${rule ?? message}`;
  const old = new Set((await judge(previous)).findings.map(identity));
  return findings.filter((finding) => !(old.has(identity(finding)) && isUntouched(finding)));
}

export async function checkData(
  { definition, runtime }: RegisteredModel,
  candidate: PlainObject,
  { validate, previous, adopted = [], erased = [], refused = [] }: CheckOptions,
): Promise<Checked> {
  const judge = (data: PlainObject): Promise<Validated> =>
    runValidator(
      (input) => definition.schema.validate(input),
      data,
      (error) => runtime.log.error(error),
    );
  const validated =
    validate === false ? { value: candidate, findings: [] } : await judge(candidate);
  const exempt = erased.filter((name) => !Object.hasOwn(candidate, name));
  const whole = { ...(validated.value as PlainObject) };
  const json = canonicalJson(exempt.length > 0 ? omit(whole, exempt) : whole);
  if (json.length * 3 > MAX_DATA_BYTES && Buffer.byteLength(json) > MAX_DATA_BYTES) {
    throw invalid('data', `exceeds the limit of ${MAX_DATA_BYTES} bytes`);
  }
  const data = deepFreeze(JSON.parse(json) as PlainObject);

  const problems: Finding[] = [];
  const values = definition.columns.map((column, index) => {
    const heldBy = (source?: Adopted): Value | undefined =>
      source && leavesOpen(source.data, column) ? source.values[index] : undefined;
    const kept = heldBy(
      adopted.find((source) => source && isSameAt(column.path, data, source.data)),
    );
    const value =
      kept !== undefined && (kept !== null || column.nullable)
        ? kept
        : valueIn(data, column, problems);
    const wasSet = column.immutable && previous && getPath(previous, column.path) !== undefined;
    const before = wasSet
      ? (heldBy(adopted[0]) ?? valueIn(previous, { ...column, default: null }))
      : null;
    if (before !== null && value !== before) {
      const path = column.path.join('.');
      problems.push({ path, message: `${path} cannot change once it is set` });
    }
    return value;
  });
  for (const column of definition.arrays) membersIn(data, column, problems);
  if (!definition.has('data')) {
    const stray = Object.keys(data).filter(
      (key) => !definition.columns.some(({ path }) => path[0] === key),
    );
    problems.push(...stray.map(unknownProperty));
  }
  let findings = validated.findings.filter(({ path }) => !exempt.includes(path.split('.')[0]));
  if (previous && findings.length > 0) {
    const carried = carriedPaths(definition.shape, candidate, previous);
    findings = await withoutOld(
      findings.filter(({ path }) => !carried.has(path)),
      candidate,
      previous,
      judge,
    );
  }
  const said = new Set(findings.map(({ path }) => path));
  // What the schema has said of a value already need not be said again of its column.
  const further = problems.filter(
    ({ path }) => !said.has(path) && !said.has(path.replace(/\.\d+$/, '')),
  );
  return {
    data,
    json,
    values,
    findings: [...refused.map(unknownProperty), ...findings, ...further],
  };
}

export function requireValid(checked: Checked): Checked {
  if (checked.findings.length > 0) throw new ValidationError(checked.findings);
  return checked;
}

/** Valid data, once its references hold their records' original ids. */
export function withOriginalIds(
  { columns }: ModelDefinition,
  checked: Checked,
  data: PlainObject,
): Checked {
  if (data === checked.data) return checked;
  const values = columns.map((column, index) =>
    isSameAt(column.path, data, checked.data) ? checked.values[index] : valueIn(data, column),
  );
  return { ...checked, data: deepFreeze(data), json: canonicalJson(data), values };
}
