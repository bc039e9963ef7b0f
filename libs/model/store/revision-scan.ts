import { chunks, keyRanges, marks, type Read, type Row } from '#database';
import { BUILT_IN, type Column } from '../definition/columns.js';
import { ordinalOf } from '../definition/time.js';
import { expectedColumns, type FillOptions, type Unfit } from './expected-columns.js';
import { LIVE, type Layout } from './layout.js';
import { isOfToday, openRevision, sealedIn, type Opened } from './open-revision.js';
import { readKeys } from './key-table.js';
import { RevisionCodec, type DecodedRevision, type Present } from './revision-codec.js';
import type { Latest, RevisionWriter } from './revision-writer.js';
import type { Revision } from './revision.js';

export interface ScanOptions extends FillOptions {
  /** The position to go on from. */
  readonly after?: number;
  /** In place of all revisions, those at these positions. */
  readonly positions?: readonly number[];
  /** For a table that sync has not extended yet: the columns that it has. */
  readonly present?: Present;
  /** Decrypts every revision, and not only those that an upgrade needs to. */
  readonly decrypting?: boolean;
}

export interface Scanned extends DecodedRevision, Latest {
  readonly opened: Opened;
  readonly unfit: readonly Unfit[];
  /** The values that an upgrade turned into no number. */
  readonly lost: readonly { step: number; path: string }[];
}

/** A stored revision, with everything that was derived from it as it is stored. */
export interface ScannedRevision {
  readonly n: number;
  readonly meta: Omit<Revision, 'data' | 'size'>;
  /** Absent when the data cannot be read. */
  readonly decoded?: Scanned;
  /** The declared columns that disagree with the data. */
  readonly wrongColumns: readonly Column[];
  readonly parent?: { originalId: string; createTime: string };
  readonly isLatest: boolean;
  /** For a latest revision: whether the current table says exactly what it should. */
  readonly currentIsRight: boolean;
}

/** Reports how many revisions of a model long work has been through. */
export type Progress = (modelName: string, revisions: number) => void;

const BATCH = 250;
/** Fewer, because their sizes are not known. */
const CHOSEN_BATCH = 25;

/** One statement, so that a concurrent write cannot make a revision and its current row disagree. */
function scanStatement(layout: Layout, codec: RevisionCodec, present?: Present): string {
  const { definition, currentColumns } = layout;
  const { id, originalId, parentId, createTime, authorId } = BUILT_IN;
  const table = layout.dialect.table(layout.revisionTable);
  const of = (alias: string, column: Column): string =>
    present?.has(layout.inRevisions(column)) === false ? 'NULL' : layout.ofRevision(alias, column);
  const chained = definition.has('parentId');
  const list = [
    'r.n',
    of('o', createTime),
    of('o', authorId),
    ...(chained ? [of('p', originalId), of('p', createTime), 'k.n'] : ['NULL', 'NULL', 'NULL']),
    present ? 'NULL' : `c.${LIVE}`,
    ...definition.columns.map((column) => of('r', column)),
    ...currentColumns.map((column) => (present ? 'NULL' : layout.ofCurrent(column))),
    codec.columns,
  ];
  const relatives = ` LEFT JOIN ${table} p ON ${of('p', id)} = ${of('r', parentId)} LEFT JOIN ${table} k ON ${of('k', parentId)} = ${of('r', id)}`;
  const current = ` LEFT JOIN ${layout.dialect.table(layout.currentTable)} c ON ${layout.ofCurrent(originalId)} = ${of('r', originalId)}`;
  return (
    `SELECT ${list.join(', ')} FROM ${table} r LEFT JOIN ${table} o ON ${of('o', id)} = ${of('r', originalId)}` +
    `${chained ? relatives : ''}${present ? '' : current}`
  );
}

function tryDecoding(codec: RevisionCodec, row: Row): DecodedRevision | undefined {
  try {
    return codec.decode(row, row.length - codec.width);
  } catch {
    return undefined;
  }
}

function inspect(
  writer: RevisionWriter,
  row: Row,
  meta: ScannedRevision['meta'],
  read: (DecodedRevision & Pick<Scanned, 'opened' | 'lost'>) | undefined,
  options: ScanOptions,
): ScannedRevision {
  const { layout } = writer;
  const { definition, currentColumns } = layout;
  const [n, firstTime, firstAuthor, parentOriginalId, parentTime, child, live, ...rest] = row;
  const time = (stored: unknown): string => layout.decode(BUILT_IN.createTime, stored) as string;
  const facts = {
    n: Number(n),
    meta,
    isLatest: child === null,
    parent:
      parentTime === null
        ? undefined
        : {
            originalId: layout.decode(BUILT_IN.id, parentOriginalId) as string,
            createTime: time(parentTime),
          },
  };
  if (!read) return { ...facts, wrongColumns: [], currentIsRight: true };
  const stored = definition.columns.map((column, i) => layout.decode(column, rest[i]));
  const adopted = firstTime !== null && firstAuthor === null;
  const { values, unfit, wrongColumns } = expectedColumns(
    definition,
    { ...read, stored, adopted },
    options,
  );
  const ordinal = ordinalOf(time(firstTime) ?? meta.createTime, meta.originalId);
  const decoded = {
    ...read,
    upgraded: read.opened.stored && read.opened.data,
    values,
    ordinal,
    unfit,
  };
  return {
    ...facts,
    decoded,
    wrongColumns,
    currentIsRight:
      (live === null) === meta.deleted &&
      writer
        .currentValues(decoded)
        .every((value, i) => value === layout.decode(currentColumns[i], rest[values.length + i])),
  };
}

/** Every revision, in the order written, one batch in memory at a time. */
export async function* scanRevisions(
  read: Read,
  writer: RevisionWriter,
  options: ScanOptions = {},
): AsyncGenerator<ScannedRevision[]> {
  const { after = 0, positions, present, decrypting } = options;
  const { dialect, revisionDesign, definition } = writer.layout;
  const codec = new RevisionCodec(writer.layout, present);
  const statement = scanStatement(writer.layout, codec, present);
  const columns = revisionDesign.columns.filter(({ name }) => present?.has(name) !== false);
  const batches = positions
    ? chunks(positions, CHOSEN_BATCH)
    : keyRanges(read, dialect, { ...revisionDesign, columns }, { rows: BATCH, after });
  const needsOpening = ({ revision }: DecodedRevision): boolean =>
    decrypting || !isOfToday(revision, definition);
  for await (const params of batches) {
    const chosen = positions ? `IN (${marks(params.length)})` : 'BETWEEN ? AND ?';
    const rows = await read(`${statement} WHERE r.n ${chosen} ORDER BY r.n`, params);
    const decoded = rows.map((row) => tryDecoding(codec, row));
    const owners = decoded.flatMap((one) =>
      one && needsOpening(one) && sealedIn(one.revision).length > 0 ? one.revision.originalId : [],
    );
    const keys = await readKeys(read, dialect, owners);
    const open = (one: DecodedRevision): Parameters<typeof inspect>[3] => {
      const { revision } = one;
      const lost: { step: number; path: string }[] = [];
      const opened = needsOpening(one)
        ? openRevision(
            definition,
            revision,
            sealedIn(revision),
            keys.get(revision.originalId),
            (step, path) => lost.push({ step, path }),
          )
        : revision;
      return { ...one, opened, lost };
    };
    const batch = rows.map((row, index) =>
      inspect(
        writer,
        row,
        codec.meta(row, row.length - codec.width),
        decoded[index] && open(decoded[index]),
        options,
      ),
    );
    if (batch.length > 0) yield batch;
  }
}

/** The ids that the current table names and the revision table lacks, up to `limit`. */
export async function orphanedCurrentIds(
  read: Read,
  layout: Layout,
  limit: number,
): Promise<string[]> {
  const id = layout.ofCurrent(BUILT_IN.id);
  const matches = [BUILT_IN.id, BUILT_IN.originalId].map(
    (column) => `${layout.ofRevision('r', column)} = ${layout.ofCurrent(column)}`,
  );
  const rows = await read(
    `SELECT ${id} FROM ${layout.dialect.table(layout.currentTable)} c WHERE NOT EXISTS ` +
      `(SELECT 1 FROM ${layout.dialect.table(layout.revisionTable)} r WHERE ${matches.join(' AND ')}) LIMIT ${limit}`,
    [],
  );
  return rows.map(([stored]) => layout.decode(BUILT_IN.id, stored) as string);
}
