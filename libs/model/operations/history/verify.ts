import { ConfigurationError } from 'nestjs-immutable/core';
import type { Verification, VerifyOptions, VerifyProblem } from '../../record/history-types.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ScannedRevision } from '../../store/revision-scan.js';
import { refusalOf } from './check-schema.js';
import { CheckpointBuilder, covers } from './checkpoint.js';

const LISTED = 1000;

function chainFault({ meta, parent }: ScannedRevision): string | undefined {
  if (!meta.parentId)
    return meta.originalId === meta.id
      ? undefined
      : 'has no parent, but is not the first of its record';
  if (!parent) return `has the parent ${meta.parentId}, which is missing`;
  if (parent.originalId !== meta.originalId) return 'belongs to another record than its parent';
  // The original took the clock as it was.
  return meta.authorId && meta.createTime <= parent.createTime
    ? 'is not later than its parent'
    : undefined;
}

/** Recomputes every id and chain, and compares all that is derived, one batch in memory at a time. */
export async function verify(
  model: RegisteredModel,
  { checkpoint, schema, onProblem, onProgress }: VerifyOptions,
): Promise<Verification> {
  const { store, definition } = model;
  if (checkpoint && checkpoint.model !== definition.name) {
    throw new ConfigurationError(
      `This checkpoint is of ${checkpoint.model}, not of ${definition.name}.`,
    );
  }
  const result: Verification = {
    model: definition.name,
    valid: true,
    revisions: 0,
    problems: [],
    problemCount: 0,
    unverifiable: [],
    unverifiableCount: 0,
    redacted: [],
    redactedCount: 0,
  };
  const report = (kind: VerifyProblem['kind'], id: string | undefined, complaint: string): void => {
    const problem = { id, kind, message: id ? `Revision ${id} ${complaint}` : complaint };
    result.valid = false;
    if (result.problemCount++ < LISTED) result.problems.push(problem);
    onProblem?.(problem);
  };
  const replay = new CheckpointBuilder(model, checkpoint?.format ?? 1);

  for await (const batch of store.scan({ decrypting: schema })) {
    const logged = await store.redactor.loggedContents(batch);
    for (const row of batch) {
      const { meta, decoded, wrongColumns } = row;
      if (checkpoint && covers(checkpoint, row.n)) replay.add(row, logged.get(meta.id));
      if (!decoded) report('hash', meta.id, 'has data that cannot be read');
      else if (logged.has(meta.id)) {
        if (result.redactedCount++ < LISTED) result.redacted.push(meta.id);
      } else if (model.hash(meta, decoded.json, decoded.compressed) !== meta.id) {
        if (!store.adopted || meta.authorId || decoded.revision.redacted)
          report('hash', meta.id, 'does not match its id');
        else if (result.unverifiableCount++ < LISTED) result.unverifiable.push(meta.id);
      }
      const refusal = await (schema ? refusalOf(model, row) : undefined);
      const failure = row.isLatest && !meta.deleted && decoded?.opened.failure;
      if (failure) report('upgrade', meta.id, `cannot be read: ${failure.message}`);
      else if (refusal) report('schema', meta.id, refusal);
      const fault = chainFault(row);
      if (fault) report('chain', meta.id, fault);
      if (wrongColumns.length > 0) {
        report(
          'columns',
          meta.id,
          `disagrees with its columns: ${wrongColumns.map(({ name }) => name).join(', ')}`,
        );
      }
      if (row.isLatest && !row.currentIsRight)
        report('current', meta.id, 'has no child, but the current table says otherwise');
    }
    result.revisions += batch.length;
    onProgress?.(result.revisions);
  }
  for (const id of await store.orphanedIds(LISTED))
    report('current', id, 'is in the current table, but is missing');

  const now = replay.finish();
  if (checkpoint && now.digest !== checkpoint.digest) {
    report(
      'checkpoint',
      undefined,
      `The checkpoint's ${checkpoint.revisions} revisions have changed; ${now.revisions} are there now` +
        (!checkpoint.format && result.redactedCount > 0
          ? '. It digests the data itself, so it cannot outlive a redaction'
          : ''),
    );
  }
  return result;
}
