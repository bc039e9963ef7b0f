import { ConfigurationError } from 'nestjs-immutable/core';
import type { IndexDesign, Sql, TableDesign, TableDialect, TableFacts } from '#database';
import type { Progress } from '../revision-scan.js';

/** A model does not fit its stored data. Without one of `marks`, it might. */
export class MisfitError extends ConfigurationError {
  model?: string;

  constructor(
    message: string,
    readonly marks: readonly string[],
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export interface Step {
  /** SQL, or an SQL comment for work that is done in batches. */
  readonly description: string;
  /** It only makes things faster, so an application starts without it. */
  readonly optional?: boolean;
  apply(progress?: Progress): Promise<unknown>;
}

export function statement(sql: Sql, text: string): Step {
  return { description: `${text};`, apply: () => sql(text) };
}

/** Steps that create a table, or add the columns that it lacks. Nothing is dropped or changed. */
export function columnSteps(
  sql: Sql,
  tables: TableDialect,
  design: TableDesign,
  facts: TableFacts | undefined,
): Step[] {
  if (!facts) return tables.create(design).map((text) => statement(sql, text));
  return design.columns.flatMap((column) => {
    const actual = facts.columns.get(column.name);
    if (!actual)
      return statement(sql, tables.addColumn(design.name, { ...column, required: false }));
    if (column.type === 'serial' || tables.holds(column.type, actual.type)) return [];
    throw new MisfitError(
      `Column ${design.name}.${column.name} is ${actual.type}, but the model needs ${tables.typeName(column.type)}. ` +
        'Sync changes no types while older instances may be running. Once they are gone, "sync --exclusive" changes that of a declared column. Or declare a column of a new name whose "path" is the property.',
      [`integer ${column.name}`, `column ${column.name}`],
    );
  });
}

export function sameColumns(a: IndexDesign, b: IndexDesign): boolean {
  return a.columns.join() === b.columns.join();
}

export function missingIndexes(design: TableDesign, facts: TableFacts | undefined): IndexDesign[] {
  const exists = (wanted: IndexDesign): boolean =>
    !facts ||
    facts.indexes.some((index) => sameColumns(index, wanted) && (index.unique || !wanted.unique));
  return design.indexes.filter((index) => !exists(index));
}

/** Steps that make a table with no history to consider match its design. */
export async function tableSteps(
  sql: Sql,
  tables: TableDialect,
  design: TableDesign,
): Promise<Step[]> {
  const facts = await tables.describe(sql, design);
  return [
    ...columnSteps(sql, tables, design, facts),
    ...missingIndexes(design, facts).map((index) =>
      statement(sql, tables.createIndex(design, index)),
    ),
  ];
}
