import { canonicalJson, isPlainObject, omit, own, type PlainObject } from 'nestjs-immutable/core';
import { UpgradeFailure } from '../../definition/upgrades.js';
import { NewerVersionError, NotFoundError } from '../../record/errors.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { mergePatch } from '../write/json-data.js';

/** The merge patch that turns `before` into `after`. */
function patchBetween(before: PlainObject, after: PlainObject): PlainObject {
  const keys = [...new Set([...Object.keys(before), ...Object.keys(after)])];
  const changes = keys.flatMap((key) => {
    const [old, value] = [own(before, key), own(after, key)];
    if (canonicalJson(old) === canonicalJson(value)) return [];
    return [
      [
        key,
        isPlainObject(old) && isPlainObject(value) ? patchBetween(old, value) : (value ?? null),
      ],
    ];
  });
  return Object.fromEntries(changes) as PlainObject;
}

/** The patch, with each value that it sets made into something else. */
function contrary(patch: PlainObject, change: (value: unknown) => unknown): PlainObject {
  const entries = Object.entries(patch).map(([key, value]) => [
    key,
    isPlainObject(value) ? contrary(value, change) : change(value),
  ]);
  return Object.fromEntries(entries) as PlainObject;
}

function otherValue(value: unknown): unknown {
  if (typeof value === 'string') return `1${value}1`;
  return typeof value === 'number' ? value + 1 : typeof value === 'boolean' ? !value : null;
}

function joined(a: PlainObject, b: PlainObject): PlainObject {
  const both = Object.entries(b).map(([key, value]) => {
    const first = own(a, key);
    return [key, isPlainObject(first) && isPlainObject(value) ? joined(first, value) : value];
  });
  return { ...a, ...(Object.fromEntries(both) as PlainObject) };
}

/** The record as the patch's own version last saw it. */
async function baseOf(
  model: RegisteredModel,
  recordId: string,
  version: number,
): Promise<PlainObject> {
  const query = {
    where: { isDeleted: null },
    historyOf: recordId,
    allow: true,
    view: false,
    fresh: true,
  };
  for await (const record of await model.call<AsyncIterable<ImmutableRecord>>('query', query)) {
    const { version: written = 0 } = originOf(record).revision;
    if (written <= version) return model.definition.upgrades.apply(record.stored, written, version);
  }
  throw new NotFoundError(model.definition.name);
}

/**
 * A patch of an earlier version, in today's shape. A function expects whole data, so the record is
 * upgraded with and without the patch, and the two are compared.
 */
export async function upgradePatch(
  model: RegisteredModel,
  recordId: string,
  patch: PlainObject,
  version: number,
): Promise<PlainObject> {
  const { upgrades } = model.definition;
  if (version > upgrades.version)
    throw new NewerVersionError('This change', version, upgrades.version);
  if (upgrades.onlyRenamesSince(version)) return upgrades.rename(patch, version);
  const base = await baseOf(model, recordId, version);
  const after = upgrades.apply(mergePatch(base, patch), version);
  // A value that the base had already is still meant: the record may have changed since.
  const others = [contrary(patch, () => null), contrary(patch, otherValue)].map((other) =>
    mergePatch(base, other),
  );
  const changes = [base, ...others].map((before) => {
    try {
      return patchBetween(upgrades.apply(before, version), after);
    } catch (error) {
      if (error instanceof UpgradeFailure) return {};
      throw error;
    }
  });
  const removed = Object.entries(upgrades.rename(patch, version)).filter(
    ([, value]) => value === null,
  );
  return changes.reduce(joined, omit(Object.fromEntries(removed), Object.keys(after)));
}
