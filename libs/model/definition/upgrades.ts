import {
  ConfigurationError,
  deepClone,
  getPath,
  isPlainObject,
  omit,
  own,
  pathKeys,
  plainOf,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { Upgrade } from './spec.js';

type Renames = Readonly<Record<string, string>>;

/** Hears of a value that a step turned into NaN or an infinity, which JSON cannot hold. It stays as it was. */
export type OnLost = (step: number, path: string) => void;

export class UpgradeFailure extends Error {
  constructor(
    /** Counted from 0, and so the version that it starts from. */
    readonly step: number,
    cause: unknown,
  ) {
    super(`upgrade ${step + 1} failed: ${(Object(cause) as Error).message ?? cause}`, { cause });
  }
}

function withoutPath(data: PlainObject, path: readonly string[]): PlainObject {
  const parent = getPath(data, path.slice(0, -1));
  if (!isPlainObject(parent)) return data;
  const rest = omit(parent, path.slice(-1));
  return path.length > 1 ? withPath(data, path.slice(0, -1), rest) : rest;
}

/** All at once, so that two fields can swap names. */
function renamed(data: PlainObject, renames: Renames): PlainObject {
  const moves = Object.entries(renames)
    .map(([from, to]) => ({ from: pathKeys(from), to, value: getPath(data, from) }))
    .filter(({ value }) => value !== undefined);
  const rest = moves.reduce((left, { from }) => withoutPath(left, from), data);
  return moves.reduce((moved, { to, value }) => withPath(moved, to, value), rest);
}

function asJson(result: unknown, input: PlainObject, onLost: (path: string) => void): PlainObject {
  const paths = new Map<unknown, string[]>();
  function note(this: unknown, key: string, value: unknown): unknown {
    const path = paths.has(this) ? [...paths.get(this)!, key] : [];
    if (typeof value === 'object') paths.set(value, path);
    if (typeof value !== 'number' || Number.isFinite(value)) return value;
    // Number(undefined) is NaN too, and that loses nothing.
    const before = getPath(input, path);
    if (before !== undefined) onLost(path.join('.'));
    return before;
  }
  const isPromise = typeof (Object(result) as PromiseLike<unknown>).then === 'function';
  if (isPromise) Promise.resolve(result).catch(() => undefined);
  const data: unknown = !isPromise && JSON.parse(JSON.stringify(plainOf(result), note) ?? 'null');
  if (isPlainObject(data)) return data;
  throw new TypeError('It has to return the data, and not a promise');
}

function problemWith(step: Upgrade): string | undefined {
  if (typeof step === 'function') return undefined;
  const renames: unknown = isPlainObject(step) && Object.keys(step).length === 1 && step.rename;
  if (!isPlainObject(renames)) return 'must be a function or { rename: { oldName: "newName" } }';
  const targets = Object.values(renames);
  if (targets.some((to) => typeof to !== 'string' || to === '' || to.includes('__proto__')))
    return 'must rename each field to a name';
  if (new Set(targets).size < targets.length) return 'gives two fields one name';
  // Marks, keys and redactions belong to top-level fields, and could not follow such a move.
  const changesField = ([from, to]: [string, string]): boolean =>
    (from + to).includes('.') &&
    !(from.includes('.') && to.includes('.') && pathKeys(from)[0] === pathKeys(to)[0]);
  return Object.entries(step.rename).some(changesField)
    ? 'moves a value into or out of a nested object, which takes a function'
    : undefined;
}

/** The steps that take a model's data from each of its versions to the next. */
export class Upgrades {
  constructor(
    modelName: string,
    private readonly steps: readonly Upgrade[] = [],
  ) {
    for (const [index, step] of steps.entries()) {
      const problem = problemWith(step);
      if (problem)
        throw new ConfigurationError(`Upgrade ${index + 1} of model ${modelName} ${problem}.`);
    }
  }

  get version(): number {
    return this.steps.length;
  }

  /** Leaves `data` as it is. Throws `UpgradeFailure`. */
  apply(data: PlainObject, from: number, to = this.version, onLost?: OnLost): PlainObject {
    return this.steps.slice(from, to).reduce((input: PlainObject, step, index) => {
      if (typeof step !== 'function') return renamed(input, step.rename);
      try {
        return asJson(step(deepClone(input)), input, (path) => onLost?.(from + index, path));
      } catch (cause) {
        throw new UpgradeFailure(from + index, cause);
      }
    }, data);
  }

  /** The renames alone, which are safe on a part of the data. */
  rename(data: PlainObject, from: number): PlainObject {
    return this.renamesSince(from).reduce(renamed, data);
  }

  onlyRenamesSince(from: number): boolean {
    return this.renamesSince(from).length === this.steps.slice(from).length;
  }

  /** What a top-level field of that version is called today. */
  nameToday(name: string, version: number): string {
    return this.renamesSince(version).reduce((now, renames) => own(renames, now) ?? now, name);
  }

  /** The names under which that version may hold a top-level field of today. */
  namesIn(name: string, version: number): string[] {
    return this.renamesSince(version).reduceRight(
      (later, renames) => [
        ...Object.keys(renames).filter((from) => later.includes(renames[from])),
        ...later.filter((same) => own(renames, same) === undefined),
      ],
      [name],
    );
  }

  private renamesSince(version: number): Renames[] {
    return this.steps
      .slice(version)
      .flatMap((step) => (typeof step === 'function' ? [] : [step.rename]));
  }
}
