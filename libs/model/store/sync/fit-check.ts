import { hashValue, own } from 'nestjs-immutable/core';
import type { Column } from '../../definition/columns.js';
import type { Index } from '../../definition/model-definition.js';
import { isSealed } from '../personal/cipher.js';
import type { ScannedRevision } from '../revision-scan.js';
import type { RevisionWriter } from '../revision-writer.js';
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
  modelName: string,
  { meta, decoded }: ScannedRevision,
  fields: readonly string[],
): void {
  const valueOf = (field: string): unknown => own(decoded?.revision.data, field) ?? undefined;
  const plain = fields.find((field) => valueOf(field) !== undefined && !isSealed(valueOf(field)));
  if (!plain) return;
  throw new MisfitError(
    `${modelName}.${plain} is marked personal, but revision ${meta.id} holds it in plain text, ` +
      'which erasure cannot reach. To accept that, set acceptPlaintextPersonal on the model.',
    [`personal ${plain}`],
  );
}

/** Finds live records that share a unique value, before any index is there to refuse them. */
export class UniqueValues {
  private readonly seen: ReadonlyMap<Index, Set<string>>;

  constructor(private readonly writer: RevisionWriter) {
    const unique = writer.layout.definition.indexes.filter((index) => index.unique);
    this.seen = new Map(unique.map((index) => [index, new Set()]));
  }

  add({ isLatest, meta, decoded }: ScannedRevision): void {
    if (!isLatest || meta.deleted || !decoded) return;
    const { currentColumns } = this.writer.layout;
    const row = this.writer.currentValues(decoded);
    for (const [{ columns }, seen] of this.seen) {
      const values = columns.map((column) => row[currentColumns.indexOf(column)]);
      if (values.includes(null) || seen.size < seen.add(hashValue(values)).size) continue;
      const names = columns.map(({ name }) => name);
      throw new MisfitError(
        `${names.join(' and ')} of ${this.writer.name} cannot become unique: live records share a value, ${meta.originalId} among them. ` +
          'Start without "unique", change or delete those records, and add it again.',
        [`unique ${names[0]}`],
      );
    }
  }
}
