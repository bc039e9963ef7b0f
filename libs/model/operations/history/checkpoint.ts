import { canonicalJson } from 'nestjs-immutable/core';
import { createHash } from 'node:crypto';
import type { Checkpoint } from '../../record/history-types.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { contentHash } from '../../store/redaction-log.js';
import type { ScannedRevision } from '../../store/revision-scan.js';

const GAPS_KEPT = 1000;
const FORMAT = 2;

/** Folds revisions, in the order of their positions, into a checkpoint. */
export class CheckpointBuilder {
  private readonly hash = createHash('sha256');
  private readonly gaps: [number, number][] = [];
  private through = 0;
  private revisions = 0;

  /** Format 1 digests the data itself. */
  constructor(
    private readonly model: RegisteredModel,
    private readonly format = FORMAT,
  ) {}

  /** `logged` is the hash of its data as first written, if it has been redacted. */
  add({ n, meta, decoded }: ScannedRevision, logged?: string): void {
    if (n > this.through + 1) this.gaps.push([this.through + 1, n - 1]);
    if (this.gaps.length > GAPS_KEPT) this.gaps.shift();
    this.through = n;
    this.revisions++;
    // The content too, because an id does not cover all of an adopted or idDataOnly row.
    const { id, originalId, parentId, accountId, authorId, sessionId, createTime, deleted } = meta;
    const data = this.model.definition.has('data') ? decoded?.json : decoded?.revision.data;
    const content =
      this.format === 1
        ? data
        : (logged ?? contentHash(typeof data === 'string' ? data : canonicalJson(data)));
    this.hash.update(
      JSON.stringify([
        id,
        originalId,
        parentId,
        accountId,
        authorId,
        sessionId,
        createTime,
        deleted,
        content,
      ]),
    );
  }

  finish(): Checkpoint {
    const { through, revisions, gaps } = this;
    return {
      model: this.model.definition.name,
      through,
      revisions,
      digest: this.hash.digest('hex'),
      gaps,
      format: this.format,
    };
  }
}

export function covers({ through, gaps }: Checkpoint, n: number): boolean {
  if (n > through) return false;
  return (
    gaps.length === 0 || n < gaps[0][0] || !gaps.some(([first, last]) => n >= first && n <= last)
  );
}

export async function takeCheckpoint(
  model: RegisteredModel,
  onProgress?: (revisions: number) => void,
): Promise<Checkpoint> {
  const builder = new CheckpointBuilder(model);
  let done = 0;
  for await (const batch of model.store.scan()) {
    const logged = await model.store.redactor.loggedContents(batch);
    for (const row of batch) builder.add(row, logged.get(row.meta.id));
    onProgress?.((done += batch.length));
  }
  return builder.finish();
}
