import { own } from 'nestjs-immutable/core';
import type { Column } from '../../definition/columns.js';
import type { Index, ModelDefinition } from '../../definition/model-definition.js';
import { sealedIn } from '../open-revision.js';
import { isSealed } from '../personal-cipher.js';
import type { ScannedRevision } from '../revision-scan.js';
import type { RevisionWriter } from '../revision-writer.js';
import { SeenValues } from '../seen-values.js';
import { MisfitError } from './step.js';

/** A past revision cannot be mended, so its column stays NULL. A live record can. */
export function requireFit(
  modelName: string,
  { isLatest, meta, decoded }: ScannedRevision,
  isNew: (column: Column) => boolean,
): void {
  if (!isLatest || meta.deleted) return;
  for (const { column, message, stored } of decoded?.unfit ?? []) {
    if (!isNew(column) && stored === null) continue;
    throw new MisfitError(
      `Record ${meta.originalId} of ${modelName} does not fit ${isNew(column) ? 'a new column' : `the column ${column.name}`}: ${message}. ` +
        'Start without the column, update the record, and add the column again.',
      [`column ${column.name}`],
    );
  }
}

export function requireSealed(
  { name: modelName, upgrades }: ModelDefinition,
  { meta, decoded }: ScannedRevision,
  fields: readonly string[],
): void {
  if (!decoded) return;
  const { revision, opened } = decoded;
  const plain = fields.find((field) => {
    const values = upgrades
      .namesIn(field, revision.version ?? 0)
      .map((name) => own(revision.data, name) ?? null)
      .filter((value) => value !== null);
    if (values.length > 0) return !values.every(isSealed);
    // An upgrade has made it, and had only plain text to make it from.
    return (own(opened.data, field) ?? null) !== null && sealedIn(revision).length === 0;
  });
  if (!plain) return;
  throw new MisfitError(
    `${modelName}.${plain} is marked personal, but revision ${meta.id} holds it in plain text, ` +
      'which erasure cannot reach. To accept that, set acceptPlaintextPersonal on the model.',
    [`personal ${plain}`],
  );
}

/** Judges only the steps from version `from` on: what the earlier ones do is known, and lived with. */
export function requireUpgraded(
  { name }: ModelDefinition,
  { meta, decoded, isLatest }: ScannedRevision,
  from: number,
): void {
  if (!decoded) return;
  const { failure, erased, redacted } = decoded.opened;
  const isLive = isLatest && !meta.deleted;
  const subject = `Record ${meta.originalId} of ${name} cannot be upgraded, so sync has changed nothing.`;
  if (failure && failure.step >= from && (isLive || !(erased ?? redacted))) {
    throw new MisfitError(
      `${subject} On its revision ${meta.id}, ${failure.message}. An upgrade has to take every past revision too.`,
      [],
      { cause: failure.cause },
    );
  }
  const lost = isLive && decoded.lost.find(({ step }) => step >= from);
  if (lost)
    throw new MisfitError(
      `${subject} Upgrade ${lost.step + 1} turns ${lost.path} into no number.`,
      [],
    );
}

/** Finds live records that share a unique value, before any index is there to refuse them. */
export class UniqueValues {
  private readonly seen: ReadonlyMap<Index, SeenValues>;

  constructor(private readonly writer: RevisionWriter) {
    const unique = writer.layout.definition.indexes.filter((index) => index.unique);
    this.seen = new Map(unique.map((index) => [index, new SeenValues()]));
  }

  add({ isLatest, meta, decoded }: ScannedRevision): void {
    if (!isLatest || meta.deleted || !decoded) return;
    const { currentColumns } = this.writer.layout;
    const row = this.writer.currentValues(decoded);
    for (const [{ columns }, seen] of this.seen) {
      const values = columns.map((column) => row[currentColumns.indexOf(column)]);
      if (values.includes(null) || seen.add(values)) continue;
      const names = columns.map(({ name }) => name);
      throw new MisfitError(
        `${names.join(' and ')} of ${this.writer.name} cannot become unique: live records share a value, ${meta.originalId} among them. ` +
          'Start without "unique", change or delete those records, and add it again.',
        [`unique ${names[0]}`],
      );
    }
  }
}
