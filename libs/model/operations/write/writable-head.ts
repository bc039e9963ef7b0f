import type { ModelAction } from 'nestjs-immutable/access';
import { HttpError, toArray, withPublicNames, type Session } from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { leavesOpen } from '../../definition/adopted-values.js';
import { requireValue } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import type { Reach } from '../../filter/model-access.js';
import { requireReason } from '../../record/change-sets.js';
import { NotFoundError, StaleRevisionError, unlessDenied } from '../../record/errors.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction, ReviseArgs } from '../../record/write-args.js';
import type { Revision } from '../../store/revision.js';
import type { Head } from './append-revision.js';

/** The record's latest revision, if this session may write on it now. */
export async function writableHead(
  model: RegisteredModel,
  action: ReviseAction,
  args: ReviseArgs,
): Promise<Head> {
  const { name } = model.definition;
  if (!model.definition.revisable) throw new HttpError(405, `A ${name} cannot be changed`);
  if ((action === 'delete' || action === 'undelete') && !model.definition.has('d')) {
    throw new HttpError(405, `A ${name} cannot be deleted`);
  }
  const { revision, ordinal } = await permitted(model, action, args.id, args.session, args.allow);
  if (args.unlessLatest === '*' || args.unlessLatest?.includes(revision.id)) {
    throw new HttpError(412, `If-None-Match matches this ${name}`);
  }
  if (
    action === 'erase' &&
    model.personal.names.length === 0 &&
    model.declared.spec.personal?.length
  ) {
    throw new ConflictError(
      `The personal fields of a ${name} are not encrypted yet, so they cannot be erased`,
    );
  }
  const expected = toArray(args.parentId).map((id) => requireValue(BUILT_IN.parentId, id));
  const unexpected = args.parentId !== undefined && !expected.includes(revision.id);
  if (unexpected || (!args.force && revision.id !== args.id)) {
    const query = {
      where: { id: revision.id, isDeleted: null },
      // As a list, which leaves out a revision that cannot be upgraded.
      all: true,
      fresh: true,
      allow: args.allow,
    };
    throw new StaleRevisionError(
      name,
      revision.id,
      (await unlessDenied(model.call<ImmutableRecord[]>('query', query)))?.[0],
    );
  }
  if (revision.deleted && action === 'update') {
    if (!args.whileDeleted) throw new NotFoundError(name);
    // Rules about deleted records close them to this too, since the reply shows the record.
    for (const needed of ['read', 'update'] as const)
      await permitted(model, needed, args.id, args.session, args.allow, { deleted: true });
  }
  if (revision.deleted && action === 'delete')
    throw new ConflictError(`This ${name} is deleted already`);
  if (!revision.deleted && action === 'undelete')
    throw new ConflictError(`This ${name} is not deleted`);
  if (revision.redacted === true && action !== 'erase')
    throw new ConflictError(`The data of this ${name} has been redacted`);
  if (model.definition.spec.requireReason) requireReason(model.models, name);
  return headOf(model, revision, ordinal);
}

export async function headOf(
  model: RegisteredModel,
  revision: Revision,
  ordinal: string,
): Promise<Head> {
  const { store, definition } = model;
  const { type } = definition.schema;
  const [{ data, stored, erased, redacted, key, failure }] = await model.personal.open([revision]);
  const opaque =
    !!failure || redacted === true || (revision.version ?? 0) > definition.upgrades.version;
  const isOpen = store.adopted && definition.columns.some((column) => leavesOpen(data, column));
  const columns = opaque || isOpen ? await store.reader.columnsOf(revision) : undefined;
  const held = opaque || columns?.adopted ? columns?.values : undefined;
  const named = type ? withPublicNames(type, data) : data;
  return { revision, ordinal, data: named, stored, erased, redacted, key, failure, opaque, held };
}

export async function permitted(
  { access, store, definition }: RegisteredModel,
  action: ModelAction,
  id: string,
  session: Session,
  allow?: boolean,
  reach?: Reach,
): Promise<Pick<Head, 'revision' | 'ordinal'>> {
  const verdict = allow === true || access.filter(action, session, reach);
  const filter = { kind: 'recordOf', ids: [id] } as const;
  const found = await store.reader.findOne({ source: 'current', filter, verdict, fresh: true }, id);
  if (!found) throw new NotFoundError(definition.name);
  if (!found.verdict) throw access.denial(action, session, reach);
  return found;
}
