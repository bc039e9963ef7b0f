import { keyRanges, type Read, type Row } from '#database';
import { valueIn, type ColumnProblem, type Value } from '../definition/column-values.js';
import { BUILT_IN, type Column } from '../definition/columns.js';
import { LIVE, type Layout } from './layout.js';
import { RevisionCodec, type DecodedRevision } from './revision-codec.js';
import type { Latest, RevisionWriter } from './revision-writer.js';
import { ordinalOf, type Revision } from './revision.js';

/** A stored revision, with everything that was derived from it as it is stored. */
export interface ScannedRevision {
  readonly n: number;
  readonly meta: Omit<Revision, 'data' | 'size'>;
  /** Absent when the data cannot be read. */
  readonly decoded?: DecodedRevision & Latest & { unfit: ColumnProblem[] };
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

/** An adopted decimal column rounds a number to nine places. */
function agrees(column: Column, stored: Value, expected: Value): boolean {
  if (column.type !== 'number' || stored === null || expected === null) return stored === expected;
  return Math.abs((stored as number) - (expected as number)) < 1e-9;
}

/** One statement, so that a concurrent write cannot make a revision and its current row disagree. */
function scanStatement(layout: Layout, codec: RevisionCodec): string {
  const { definition, currentColumns } = layout;
  const { id, originalId, parentId, createTime } = BUILT_IN;
  const table = layout.dialect.table(layout.revisionTable);
  const of = (alias: string, column: Column): string => layout.ofRevision(alias, column);
  const chained = definition.has('parentId');
  const list = [
    'r.n',
    of('o', createTime),
    ...(chained ? [of('p', originalId), of('p', createTime), 'k.n'] : ['NULL', 'NULL', 'NULL']),
    `c.${LIVE}`,
    ...definition.columns.map((column) => of('r', column)),
    ...currentColumns.map((column) => layout.ofCurrent(column)),
    codec.columns,
  ];
  const relatives = ` LEFT JOIN ${table} p ON ${of('p', id)} = ${of('r', parentId)} LEFT JOIN ${table} k ON ${of('k', parentId)} = ${of('r', id)}`;
  return (
    `SELECT ${list.join(', ')} FROM ${table} r LEFT JOIN ${table} o ON ${of('o', id)} = ${of('r', originalId)}` +
    (chained ? relatives : '') +
    ` LEFT JOIN ${layout.dialect.table(layout.currentTable)} c ON ${layout.ofCurrent(originalId)} = ${of('r', originalId)}` +
    ` WHERE r.n BETWEEN ? AND ? ORDER BY r.n`
  );
}

function inspect(writer: RevisionWriter, codec: RevisionCodec, row: Row): ScannedRevision {
  const { layout } = writer;
  const { definition, currentColumns } = layout;
  const [n, firstTime, parentOriginalId, parentTime, child, live, ...rest] = row;
  const start = row.length - codec.width;
  const time = (stored: unknown): string => layout.decode(BUILT_IN.createTime, stored) as string;
  const meta = codec.meta(row, start);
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
  let read: DecodedRevision;
  try {
    read = codec.decode(row, start);
  } catch {
    return { ...facts, wrongColumns: [], currentIsRight: true };
  }
  const unfit: ColumnProblem[] = [];
  const values = definition.columns.map((column) => valueIn(read.revision.data, column, unfit));
  const ordinal = ordinalOf(time(firstTime) ?? meta.createTime, meta.originalId);
  const decoded = { ...read, values, ordinal, unfit: unfit.filter((problem) => !problem.missing) };
  return {
    ...facts,
    decoded,
    wrongColumns: definition.columns.filter(
      (column, i) => !agrees(column, layout.decode(column, rest[i]), values[i]),
    ),
    currentIsRight:
      (live === null) === meta.deleted &&
      writer
        .currentValues(decoded)
        .every((value, i) => value === layout.decode(currentColumns[i], rest[values.length + i])),
  };
}

/** Every revision after position `after`, in the order written, one batch in memory at a time. */
export async function* scanRevisions(
  read: Read,
  writer: RevisionWriter,
  after = 0,
): AsyncGenerator<ScannedRevision[]> {
  const codec = new RevisionCodec(writer.layout);
  const statement = scanStatement(writer.layout, codec);
  const { dialect, revisionDesign } = writer.layout;
  for await (const range of keyRanges(read, dialect, revisionDesign, { rows: BATCH, after })) {
    const batch = (await read(statement, range)).map((row) => inspect(writer, codec, row));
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
