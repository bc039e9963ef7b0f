import { canonicalJson, own, type PlainObject } from 'nestjs-immutable/core';
import { unlessDenied, type ImmutableRecord } from 'nestjs-immutable/model';
import type { ActionArgs, ActionOptions } from '../controller-spec.js';
import { readOnlyError } from '../input/record-body.js';
import { present } from '../output/present.js';
import type { ActionContext } from './action.js';

/** Holds the read-only values that were taken out of a write's data. */
export const ECHOED = Symbol('echoed');

/**
 * A client may send back the read-only values that it got. They are compared with what this write
 * could show it anyway, so that no value can be found by guessing.
 */
export async function requireUnchanged(
  args: ActionArgs,
  { model }: ActionContext,
  { fields }: ActionOptions,
): Promise<void> {
  const { id, [ECHOED]: echoed } = args as { id: string; [ECHOED]: PlainObject };
  await model.operations.requirePossible({ id, whileDeleted: args.deleted as boolean | undefined });
  let differing = Object.keys(echoed);
  // It may have read the latest revision, or the one that it names.
  for (const current of [true, false]) {
    const query = { where: { id, isDeleted: null }, current, all: true, fresh: true };
    const [record] = (await unlessDenied(model.call<ImmutableRecord[]>('query', query))) ?? [];
    const { data } = (present(record, fields) ?? {}) as { data?: PlainObject };
    differing = differing.filter(
      (name) =>
        own(data, name) === undefined || canonicalJson(data![name]) !== canonicalJson(echoed[name]),
    );
    if (differing.length === 0) return;
  }
  throw readOnlyError(differing);
}
