import { withPath, type PlainObject } from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { valueIn } from '../../definition/column-values.js';
import { ORDINAL } from '../../definition/columns.js';
import { and, compare } from '../../filter/filter.js';
import { StaleRevisionError, StillReferencedError } from '../../record/errors.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Constraint } from '../../record/relation.js';
import type { Revision } from '../../store/revision.js';
import { referenced } from './references.js';

const BATCH = 100;
const ATTEMPTS = 20;

/** The records that point at this one, past all rules and hooks: a reference holds for unseen ones too. */
async function* pointingAt(
  { child, column }: Constraint,
  originalId: string,
  deleted: boolean,
  only?: string,
): AsyncGenerator<Revision> {
  const filter = and(
    { kind: 'deleted', deleted },
    compare(column, '=', originalId),
    !only || { kind: 'recordOf', ids: [only] },
  );
  const order = [{ column: ORDINAL, descending: false }];
  for (let last: string | undefined; ;) {
    const rest = and(filter, !last || compare(ORDINAL, '>', last));
    const { found } = await child.store.reader.find({
      source: 'current',
      filter: rest,
      order,
      limit: BATCH,
      fresh: true,
    });
    for (const { revision } of found) yield revision;
    if (found.length < BATCH) return;
    last = found.at(-1)!.ordinal;
  }
}

/** A child that has changed meanwhile is looked at again, since it may point elsewhere by now. */
async function eachChild(
  constraint: Constraint,
  originalId: string,
  deleted: boolean,
  write: (child: Revision) => Promise<unknown>,
): Promise<void> {
  const { context } = constraint.child.runtime;
  for await (const first of pointingAt(constraint, originalId, deleted)) {
    for (let attempt = 1, child: Revision | undefined = first; child; attempt++) {
      try {
        await context.run({ ...context.frame!, indirect: true }, () => write(child!));
        break;
      } catch (error) {
        if (!(error instanceof StaleRevisionError)) throw error;
        // Not that error, which holds a record that the session may not be able to read.
        if (attempt === ATTEMPTS)
          throw new ConflictError('A record that depends on this one keeps changing');
        child = (await pointingAt(constraint, originalId, deleted, first.id).next()).value as
          Revision | undefined;
      }
    }
  }
}

async function requireNone(
  model: RegisteredModel,
  constraints: readonly Constraint[],
  originalId: string,
): Promise<void> {
  for (const { child, column } of constraints) {
    const filter = and({ kind: 'deleted', deleted: false }, compare(column, '=', originalId));
    const { more } = await child.store.reader.find(
      { source: 'current', filter, limit: 1, fresh: true },
      { records: 0 },
    );
    if (more) throw new StillReferencedError(model.definition.name);
  }
}

/** Call it in the transaction that has deleted the record. */
export async function releaseDependents(model: RegisteredModel, originalId: string): Promise<void> {
  const acting = model.dependents.filter(({ onDelete }) => onDelete !== 'restrict');
  await requireNone(
    model,
    model.dependents.filter((one) => !acting.includes(one)),
    originalId,
  );
  for (const constraint of acting) {
    const { child, column, onDelete } = constraint;
    const [method, args] =
      onDelete === 'cascade'
        ? ['delete', { cascaded: true }]
        : ['update', { data: withPath({}, column.path, null), validate: false, transformed: true }];
    await eachChild(constraint, originalId, false, ({ id }) =>
      child.call(method, { ...args, id, allow: true }),
    );
  }
  // A hook may have undone a clearing, or have added a child.
  await requireNone(model, acting, originalId);
}

/** The patch with which a child can come back, or undefined while it has to wait for another parent. */
async function revivalOf(
  child: RegisteredModel,
  revision: Revision,
): Promise<PlainObject | undefined> {
  const [{ data }] = await child.personal.open([revision]);
  let patch: PlainObject = {};
  for (const constraint of child.references) {
    const value = valueIn(data, constraint.column);
    if (value === null || (await referenced(constraint, value, true))) continue;
    if (constraint.onDelete !== 'clear') return undefined;
    patch = withPath(patch, constraint.column.path, null);
  }
  return patch;
}

/** Brings back what a cascade took. Call it in the transaction that has undeleted the record. */
export async function restoreDependents(model: RegisteredModel, originalId: string): Promise<void> {
  for (const constraint of model.dependents) {
    const { child } = constraint;
    if (!child.references.some(({ onDelete }) => onDelete === 'cascade')) continue;
    await eachChild(constraint, originalId, true, async (revision) => {
      const data =
        revision.cascaded && revision.redacted !== true && (await revivalOf(child, revision));
      if (data)
        await child.call('undelete', {
          id: revision.id,
          data,
          validate: false,
          transformed: true,
          allow: true,
        });
    });
  }
}
