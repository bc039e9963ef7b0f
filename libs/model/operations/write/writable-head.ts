import type { ModelAction } from 'nestjs-immutable/access';
import { HttpError, toArray, withPublicNames, type Session } from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { leavesOpen } from '../../definition/adopted-values.js';
import { requireValue } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import type { Reach } from '../../filter/model-access.js';
import { NotFoundError, StaleRevisionError, unlessDenied } from '../../record/errors.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction, ReviseArgs } from '../../record/write-args.js';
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
      one: true,
      fresh: true,
      allow: args.allow,
    };
    throw new StaleRevisionError(
      name,
      revision.id,
      await unlessDenied(model.call<ImmutableRecord>('query', query)),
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
  const [{ data, erased, key }] = (await model.personal.open([revision])) as Head[];
  const { type } = model.definition.schema;
  const { store, definition } = model;
  const isOpen = store.adopted && definition.columns.some((column) => leavesOpen(data, column));
  const adopted = isOpen ? await store.reader.adoptedValues(revision) : undefined;
  return {
    revision,
    ordinal,
    erased,
    key,
    adopted,
    data: type ? withPublicNames(type, data) : data,
  };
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
