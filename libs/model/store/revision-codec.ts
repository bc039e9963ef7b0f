import { deepFreeze, withPath, type PlainObject } from 'nestjs-immutable/core';
import { uncompressSync } from 'snappy';
import type { Row } from '#database';
import type { Column } from '../definition/columns.js';
import type { Layout } from './layout.js';
import { sizeOf, unpackData, type Revision } from './revision.js';

export interface DecodedRevision {
  readonly revision: Revision;
  /** The data as it is stored, before any parsing. */
  json: string;
  compressed: boolean;
}

export function storedJson(stored: Buffer, compressed: boolean): string {
  return (compressed ? uncompressSync(stored, { asBuffer: false }) : stored).toString();
}

/** The columns that a table has. */
export type Present = Pick<ReadonlySet<string>, 'has'>;

/** Selects and decodes whole revisions. */
export class RevisionCodec {
  /** The select list, for the revision table under the alias `r`. */
  readonly columns: string;
  readonly width: number;
  /** A model without data keeps its values in its declared columns alone. */
  private readonly valueColumns: readonly Column[];

  constructor(
    private readonly layout: Layout,
    present?: Present,
  ) {
    const { definition, metaColumns, dataColumn } = layout;
    this.valueColumns = definition.has('data') ? [] : definition.columns;
    const names = [...metaColumns, ...this.valueColumns].map((column) =>
      layout.inRevisions(column),
    );
    if (definition.has('d')) names.push('d');
    if (definition.has('data')) names.push('c', dataColumn);
    this.columns = names
      .map((name) => (present?.has(name) === false ? 'NULL' : `r.${layout.dialect.quote(name)}`))
      .join(', ');
    this.width = names.length;
  }

  /** Everything but the data, which may be unreadable in a damaged row. */
  meta(row: Row, start: number): Omit<Revision, 'data' | 'size'> {
    const { layout, valueColumns } = this;
    const meta: PlainObject = {};
    let at = start;
    for (const column of layout.metaColumns)
      meta[column.name] = layout.decode(column, row[at++]) ?? undefined;
    meta.originalId ??= meta.id;
    meta.deleted = layout.definition.has('d') && Number(row[at + valueColumns.length]) !== 0;
    return meta as unknown as Revision;
  }

  decode(row: Row, start: number): DecodedRevision {
    const { layout, valueColumns } = this;
    const end = start + this.width;
    let [json, compressed] = ['{}', false];
    if (layout.definition.has('data')) {
      const stored = row[end - 1] as Buffer;
      compressed = Number(row[end - 2]) === 1;
      json = storedJson(stored, compressed);
    }
    const { remarks, data: written } = unpackData(json);
    let data = written;
    valueColumns.forEach((column, index) => {
      const value = layout.decode(column, row[start + layout.metaColumns.length + index]);
      if (value !== null) data = withPath(data, column.path, value);
    });
    const revision = Object.assign(this.meta(row, start), remarks, {
      data: deepFreeze(data),
      size: sizeOf(json),
    });
    return { revision, json, compressed };
  }
}
