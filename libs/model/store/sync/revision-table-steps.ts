import { ConfigurationError } from 'nestjs-immutable/core';
import type { IndexDesign, Sql, TableFacts } from '#database';
import { BUILT_IN, prefixed } from '../../definition/columns.js';
import { indexOn, type Layout } from '../layout.js';
import { optionalIndexesOf } from '../optional-indexes.js';
import { columnSteps, missingIndexes, sameColumns, statement, type Step } from './step.js';

/** Built-in columns are hashed, so a table that has other ones than its model cannot be mended. */
function checkBuiltIns(layout: Layout, { columns }: TableFacts): void {
  const { definition, revisionTable, revisionDesign } = layout;
  const refuse = (complaint: string): never => {
    throw new ConfigurationError(`Table ${revisionTable} of model ${definition.name} ${complaint}`);
  };
  if (
    !['n', ...[BUILT_IN.id, BUILT_IN.createTime].map((c) => layout.inRevisions(c))].every((c) =>
      columns.has(c),
    )
  ) {
    refuse('exists and is no revision table. Give the model another name.');
  }
  for (const name of ['accountId', 'sessionId', 'originalId', 'parentId', 'd', 'data'] as const) {
    const exists = columns.has(name === 'd' ? name : prefixed(definition.name, name));
    if (exists && !definition.has(name))
      refuse(`has the built-in column ${name}. Do not switch it off.`);
    if (!exists && definition.has(name))
      refuse(`lacks a built-in column. Set columns: { ${name}: false }.`);
  }
  for (const [name, { required }] of columns) {
    if (required && !revisionDesign.columns.some((column) => column.name === name)) {
      refuse(`requires a value in ${name}. Declare that column, with null: false.`);
    }
  }
}

/** Creates, extends or adopts a revision table. */
export function revisionTableSteps(
  sql: Sql,
  layout: Layout,
  facts: TableFacts | undefined,
): Step[] {
  const {
    dialect: { tables },
    revisionDesign: design,
  } = layout;
  if (!facts) return columnSteps(sql, tables, design, facts);
  checkBuiltIns(layout, facts);

  // The original's unique keys allow a value once in all revisions. Ours are on the current table.
  const relaxed = facts.indexes
    .filter(
      (index) =>
        index.unique && !design.indexes.some((own) => own.unique && sameColumns(own, index)),
    )
    .flatMap((index) => {
      const plain = indexOn(design.name, index.columns);
      const replaced = facts.indexes.some(({ name }) => name === plain.name);
      return [
        ...(replaced ? [] : [tables.createIndex(design, plain)]),
        tables.dropIndex(design.name, index.name),
      ];
    });
  const widened = facts.exactText ? [] : [tables.makeTextExact!(design.name)];
  const adopts = !facts.columns.has(layout.inRevisions(BUILT_IN.authorId));
  if (adopts && !facts.transactional) widened.push(tables.makeTransactional!(design.name));
  // What a server is likeliest to refuse comes first.
  return [
    ...[...widened, ...relaxed].map((text) => statement(sql, text)),
    ...columnSteps(sql, tables, design, facts),
    ...missingIndexes(design, facts).map((index) =>
      statement(sql, tables.createIndex(design, index)),
    ),
  ];
}

/** `planned` are the steps before these, which may drop an index with its column. */
export async function optionalIndexSteps(
  sql: Sql,
  layout: Layout,
  changeSets: boolean,
  planned: readonly Step[],
): Promise<Step[]> {
  const {
    dialect: { tables },
    revisionDesign: design,
  } = layout;
  const indexes = optionalIndexesOf(layout, changeSets);
  if (indexes.length === 0) return [];
  const present = (await tables.describe(sql, design))?.indexes ?? [];
  const stays = ({ name }: IndexDesign): boolean =>
    present.some((index) => index.name === name) &&
    !planned.some(({ description }) => description.startsWith(tables.dropIndex(design.name, name)));
  return indexes
    .filter((index) => !stays(index))
    .map((index) => ({ ...statement(sql, tables.createIndex(design, index)), optional: true }));
}
