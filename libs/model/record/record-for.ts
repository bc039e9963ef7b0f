import { deepFreeze, withPublicNames } from 'nestjs-immutable/core';
import type { Opened } from '../store/open-revision.js';
import type { Revision } from '../store/revision.js';
import { ImmutableRecord } from './record.js';
import type { RegisteredModel } from './registered-model.js';
import type { Related } from './relation.js';

type Placed = { readonly revision: Revision; readonly ordinal: string };

/** `reshaped` is what a query's `with`, `counts`, `resolve` and views have made of it. */
export function recordFor(
  model: RegisteredModel,
  { revision, ordinal }: Placed,
  opened: Opened,
  isCurrent?: boolean,
  reshaped?: { data: Opened['data']; related: Related; counts?: ImmutableRecord['counts'] },
): ImmutableRecord {
  const { type } = model.definition.schema;
  const { frame } = model.runtime.context;
  const { data } = reshaped ?? opened;
  const record = new ImmutableRecord(
    {
      model,
      revision,
      ordinal,
      opened,
      reshaped: reshaped !== undefined,
      session: frame?.session,
      pinned: frame?.pinned === true,
    },
    type ? deepFreeze(withPublicNames(type, data)) : data,
  );
  if (isCurrent !== undefined) Object.assign(record, { isCurrent });
  if (reshaped && Object.keys(reshaped.related).length > 0)
    Object.assign(record, { related: reshaped.related });
  if (reshaped?.counts) Object.assign(record, { counts: reshaped.counts });
  return Object.freeze(record) as ImmutableRecord;
}

/** For a revision on which an upgrade has thrown. Its `record` has no data, but can be deleted, erased or replaced. */
export function upgradeError(model: RegisteredModel, placed: Placed, opened: Opened): Error {
  const { revision } = placed;
  const { message, cause } = opened.failure!;
  const error = new Error(
    `Revision ${revision.id} of ${model.definition.name} ${revision.originalId} cannot be read: ${message}`,
    { cause },
  );
  return Object.defineProperty(error, 'record', { value: recordFor(model, placed, opened) });
}
