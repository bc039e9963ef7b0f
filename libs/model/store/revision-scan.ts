import type { PlainObject } from 'nestjs-immutable/core';
import { keyRanges, type Read, type Row } from '#database';
import { coercedValue, heldValue, leavesOpen } from '../definition/adopted-values.js';
import { valueIn, type ColumnProblem, type Value } from '../definition/column-values.js';
import { BUILT_IN, type Column } from '../definition/columns.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import { LIVE, type Layout } from './layout.js';
import { RevisionCodec, type DecodedRevision, type Present } from './revision-codec.js';
import type { Latest, RevisionWriter } from './revision-writer.js';
import { ordinalOf, type Revision } from './revision.js';

export interface Unfit {
  readonly column: Column;
  readonly message: string;
  /** What the revision's column holds. */
  readonly stored: Value;
}

export interface ScanOptions {
  /** The position to go on from. */
  readonly after?: number;
  /** For a table that sync has not extended yet: the columns that it has. */
  readonly present?: Present;
  /** Fills an adopted record's empty column as the original's server would have. */
  readonly coercing?: boolean;
  /** Columns that were filled under another definition, so that what they hold says nothing. */
  readonly redefined?: readonly string[];
}

/** A stored revision, with everything that was derived from it as it is stored. */
export interface ScannedRevision {
  readonly n: number;
  readonly meta: Omit<Revision, 'data' | 'size'>;
  /** Absent when the data cannot be read. */
  readonly decoded?: DecodedRevision & Latest & { unfit: Unfit[] };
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
    `${chained ? relatives : ''}${present ? '' : current} WHERE r.n BETWEEN ? AND ? ORDER BY r.n`
  );
}

/** What the columns of a revision should hold. */
function columnsOf(
  { columns }: ModelDefinition,
  data: PlainObject,
  stored: readonly Value[],
  adopted: ScanOptions | undefined,
): { values: Value[]; unfit: Unfit[]; wrongColumns: Column[] } {
  const [unfit, wrongColumns] = [[] as Unfit[], [] as Column[]];
  const values = columns.map((column, index) => {
    const problems: ColumnProblem[] = [];
    let value = valueIn(data, column, problems);
    let isRight = agrees(column, stored[index], value);
    if (adopted && leavesOpen(data, column) && !adopted.redefined?.includes(column.name)) {
      const held = heldValue(column, stored[index]);
      const coerced =
        stored[index] === null && adopted.coercing ? coercedValue(data, column) : null;
      value = held ?? coerced ?? null;
      isRight =
        value === null
          ? stored[index] === null || held === undefined || !column.nullable
          : held !== null;
      // Left are a value that no column here can hold, and one that nothing stands in for.
      if (held !== undefined && coerced !== undefined) problems.length = 0;
    }
    if (problems[0] && !problems[0].missing)
      unfit.push({ column, message: problems[0].message, stored: stored[index] });
    if (!isRight) wrongColumns.push(column);
    return value;
  });
  return { values, unfit, wrongColumns };
}

function inspect(
  writer: RevisionWriter,
  codec: RevisionCodec,
  row: Row,
  options: ScanOptions,
): ScannedRevision {
  const { layout } = writer;
  const { definition, currentColumns } = layout;
  const [n, firstTime, firstAuthor, parentOriginalId, parentTime, child, live, ...rest] = row;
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
  const { values, unfit, wrongColumns } = columnsOf(
    definition,
    read.revision.data,
    definition.columns.map((column, i) => layout.decode(column, rest[i])),
    firstTime !== null && firstAuthor === null ? options : undefined,
  );
  const ordinal = ordinalOf(time(firstTime) ?? meta.createTime, meta.originalId);
  const decoded = { ...read, values, ordinal, unfit };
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
  const { after = 0, present } = options;
  const codec = new RevisionCodec(writer.layout, present);
  const statement = scanStatement(writer.layout, codec, present);
  const { dialect, revisionDesign } = writer.layout;
  const columns = revisionDesign.columns.filter(({ name }) => present?.has(name) !== false);
  const design = { ...revisionDesign, columns };
  for await (const range of keyRanges(read, dialect, design, { rows: BATCH, after })) {
    const batch = (await read(statement, range)).map((row) => inspect(writer, codec, row, options));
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
