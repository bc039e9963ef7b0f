import { deepFreeze, withPublicNames } from 'nestjs-immutable/core';
import type { Opened } from '../store/personal/personal-fields.js';
import type { Revision } from '../store/revision.js';
import { ImmutableRecord } from './record.js';
import type { RegisteredModel } from './registered-model.js';
import type { Related } from './relation.js';

export function recordFor(
  model: RegisteredModel,
  revision: Revision,
  { data, erased }: Opened,
  isCurrent?: boolean,
  related?: Related,
): ImmutableRecord {
  const { type } = model.definition.schema;
  const { frame } = model.runtime.context;
  const record = new ImmutableRecord(
    {
      model,
      revision,
      erased,
      reshaped: related !== undefined,
      session: frame?.session,
      pinned: frame?.pinned === true,
    },
    type ? deepFreeze(withPublicNames(type, data)) : data,
  );
  if (isCurrent !== undefined) Object.assign(record, { isCurrent });
  if (related && Object.keys(related).length > 0) Object.assign(record, { related });
  return Object.freeze(record) as ImmutableRecord;
}
