import type { PlainObject } from 'nestjs-immutable/core';
import { requireValue } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import { recordFor, upgradeError } from '../../record/record-for.js';
import type { PlainRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';

export async function* allRevisions(
  model: RegisteredModel,
  asOf?: string,
): AsyncGenerator<PlainRecord<PlainObject>> {
  const until =
    asOf === undefined ? undefined : (requireValue(BUILT_IN.createTime, asOf, 'asOf') as string);
  for await (const batch of model.store.scan({ decrypting: true })) {
    for (const { meta, decoded, isLatest } of batch) {
      if (until !== undefined && meta.createTime > until) continue;
      if (!decoded)
        throw new Error(`Revision ${meta.id} has data that cannot be read. Run verify.`);
      const { opened } = decoded;
      if (opened.failure) throw upgradeError(model, decoded, opened);
      yield recordFor(model, decoded, opened, isLatest).toPlain() as PlainRecord<PlainObject>;
    }
  }
}
