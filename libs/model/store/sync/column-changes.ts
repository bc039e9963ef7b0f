import type { PlainObject } from 'nestjs-immutable/core';
import { readWith, type IndexDesign, type Sql, type TableFacts } from '#database';
import { membersIn, valueIn } from '../../definition/column-values.js';
import type { Column } from '../../definition/columns.js';
import { UpgradeFailure } from '../../definition/upgrades.js';
import { encodeMember } from '../array-table.js';
import type { Layout } from '../layout.js';
import type { ModelState } from '../meta-table.js';
import { scanRevisions, type Scanned } from '../revision-scan.js';
import type { RevisionWriter } from '../revision-writer.js';
import { columnsIn, derivedBy, formerColumn, versionIn } from './derived.js';
import { requireFit, requireSealed, requireUpgraded, UniqueValues } from './fit-check.js';
import { newlyPersonal } from './personal-steps.js';
import { missingIndexes, sameColumns } from './step.js';

/** What a sync would change in columns that older instances read. */
export interface ColumnChanges {
  readonly retyped: readonly string[];
  readonly revalued: readonly string[];
  /** Unique indexes of the current table that would go, and that would come. */
  readonly relaxed: readonly IndexDesign[];
  readonly tightened: readonly IndexDesign[];
}

export interface Tables {
  readonly revisions: TableFacts;
  readonly current?: TableFacts;
}

const namesOf = ({ columns }: IndexDesign): string => columns.slice(1).join(' and ');

export function describeChanges({
  retyped,
  revalued,
  relaxed,
  tightened,
}: ColumnChanges): string[] {
  return [
    ...retyped.map((name) => `the type of ${name}`),
    ...revalued.map((name) => `the values of ${name}`),
    ...[...relaxed, ...tightened].map((index) => `the uniqueness of ${namesOf(index)}`),
  ];
}

/** The unique indexes on declared columns that the model no longer wants. */
export function relaxedIndexes(
  { currentDesign: design }: Layout,
  current: TableFacts | undefined,
): IndexDesign[] {
  const declared = (name: string): boolean => design.columns.some((column) => column.name === name);
  return (current?.indexes ?? []).filter(
    (index) =>
      index.unique &&
      index.columns.every(declared) &&
      !design.indexes.some((wanted) => wanted.unique && sameColumns(wanted, index)),
  );
}

function heldIn(data: PlainObject, column: Column): unknown {
  if (!column.array) return valueIn(data, column);
  const members = membersIn(data, column).map((member) => encodeMember(column, member));
  return members.length > 0 ? JSON.stringify(members.sort()) : null;
}

/** Those of the columns whose value in this revision is not what it was under their former definition. */
function changedIn(
  { layout: { definition } }: RevisionWriter,
  { revision, opened }: Scanned,
  columns: readonly (readonly [former: Column, today: Column])[],
  from: number,
): Column[] {
  const { version = 0 } = revision;
  if (columns.length === 0 || opened.failure || revision.redacted) return [];
  try {
    const before = definition.upgrades.apply(
      opened.stored ?? opened.data,
      version,
      Math.max(from, version),
    );
    return columns.flatMap(([former, today]) =>
      heldIn(before, former) === heldIn(opened.data, today) ? [] : today,
    );
  } catch (error) {
    if (error instanceof UpgradeFailure) return [];
    throw error;
  }
}

/** Reads every revision before anything is altered, and throws what filling them would run into. */
export async function surveyChanges(
  sql: Sql,
  writer: RevisionWriter,
  state: ModelState,
  { revisions, current }: Tables,
): Promise<ColumnChanges> {
  const { layout } = writer;
  const { definition, dialect, revisionDesign, currentDesign } = layout;
  const known = columnsIn(state.derived);
  // A model without data has its values in the columns alone.
  const retyped = (definition.has('data') ? definition.columns : []).flatMap(({ name }) => {
    const { type } = revisionDesign.columns.find((column) => column.name === name)!;
    const held = [revisions, current].flatMap((facts) => facts?.columns.get(name) ?? []);
    return held.every((actual) => dialect.tables.holds(type, actual.type)) ? [] : name;
  });
  const tightened = missingIndexes(currentDesign, current).filter(
    ({ unique, columns }) =>
      unique && columns.slice(1).every((name) => name.startsWith('_') || known.includes(name)),
  );
  const revalued = new Set<string>();
  const changes = (): ColumnChanges => ({
    retyped,
    revalued: [...revalued],
    relaxed: relaxedIndexes(layout, current),
    tightened,
  });
  if (
    retyped.length + tightened.length === 0 &&
    derivedBy(layout).every((item) => state.derived.includes(item))
  )
    return changes();

  const present = new Set([...revisions.columns.keys()].filter((name) => !retyped.includes(name)));
  const from = versionIn(state.derived);
  let watched = [...definition.columns, ...definition.arrays].flatMap((column) => {
    const former =
      (column.array || present.has(column.name)) && formerColumn(state.derived, column);
    return former ? [[former, column] as const] : [];
  });
  const [unique, personal] = [new UniqueValues(writer), newlyPersonal(definition, state)];
  for await (const batch of scanRevisions(readWith(sql), writer, { present, filling: true })) {
    for (const row of batch) {
      requireUpgraded(definition, row, from);
      requireFit(definition.name, row, ({ name }) => !state.adopted || !present.has(name));
      requireSealed(definition, row, personal);
      unique.add(row);
      for (const { name } of row.decoded ? changedIn(writer, row.decoded, watched, from) : [])
        revalued.add(name);
      watched = watched.filter(([{ name }]) => !revalued.has(name));
    }
  }
  return changes();
}

/** Drops what stands in the way of the changes. Gives the statements, and the tables as they then are. */
export function clearTheWay(
  layout: Layout,
  tables: Tables,
  { retyped, revalued, relaxed }: ColumnChanges,
): Tables & { statements: string[] } {
  const { tables: ddl } = layout.dialect;
  const statements: string[] = [];
  const clear = (table: string, facts: TableFacts, refilled: readonly string[]): TableFacts => {
    // While a unique column is filled anew, one record's new value may be another's old one.
    const goes = (index: IndexDesign): boolean =>
      relaxed.includes(index) ||
      index.columns.some(
        (name) => retyped.includes(name) || (index.unique && refilled.includes(name)),
      );
    const dropped = retyped.filter((name) => facts.columns.has(name));
    statements.push(
      ...facts.indexes.filter(goes).map(({ name }) => ddl.dropIndex(table, name)),
      ...dropped.map((name) => ddl.dropColumn(table, name)),
    );
    const columns = new Map([...facts.columns].filter(([name]) => !dropped.includes(name)));
    return { ...facts, columns, indexes: facts.indexes.filter((index) => !goes(index)) };
  };
  const current = tables.current && clear(layout.currentTable, tables.current, revalued);
  return { revisions: clear(layout.revisionTable, tables.revisions, []), current, statements };
}
