import { ConfigurationError } from 'nestjs-immutable/core';
import {
  columnDefinition,
  createIndex,
  quote,
  type ColumnDesign,
  type Dialect,
  type IndexDesign,
  type Sql,
  type TableDesign,
  type TableFacts,
} from '#database';
import type { Progress } from '../revision-scan.js';

export interface Step {
  /** SQL, or an SQL comment for work that is done in batches. */
  readonly description: string;
  apply(progress?: Progress): Promise<unknown>;
}

export function statement(sql: Sql, text: string): Step {
  return { description: `${text};`, apply: () => sql(text) };
}

function holds(dialect: Dialect, { type }: ColumnDesign, actual: string): boolean {
  // What immutable-core-model chose for a number or an unsigned int stays as it is.
  const adopted = { number: 'decimal(36,9)', int: 'bigint unsigned' }[type as string];
  return type === 'serial' || actual === dialect.typeName(type) || actual === adopted;
}

/** Steps that create a table, or add the columns that it lacks. Nothing is dropped or changed. */
export function columnSteps(
  sql: Sql,
  dialect: Dialect,
  design: TableDesign,
  facts: TableFacts | undefined,
): Step[] {
  if (!facts) return dialect.createTable(design).map((text) => statement(sql, text));
  const lowerCased = new Map(
    [...facts.columns].map(([name, column]) => [name.toLowerCase(), column]),
  );
  return design.columns.flatMap((column) => {
    const actual = lowerCased.get(column.name.toLowerCase());
    if (!actual) {
      const definition = columnDefinition(dialect, { ...column, required: false });
      return statement(sql, `ALTER TABLE ${quote(design.name)} ADD COLUMN ${definition}`);
    }
    if (holds(dialect, column, actual.type)) return [];
    throw new ConfigurationError(
      `Column ${design.name}.${column.name} is ${actual.type}, but the model needs ${dialect.typeName(column.type)}. ` +
        'Sync changes no types. Keep the type, or declare a column of a new name whose "path" is the property.',
    );
  });
}

export function sameColumns(a: IndexDesign, b: IndexDesign): boolean {
  return a.columns.join().toLowerCase() === b.columns.join().toLowerCase();
}

export function missingIndexes(design: TableDesign, facts: TableFacts | undefined): IndexDesign[] {
  const exists = (wanted: IndexDesign): boolean =>
    !facts ||
    facts.indexes.some((index) => sameColumns(index, wanted) && (index.unique || !wanted.unique));
  return design.indexes.filter((index) => !exists(index));
}

/** Steps that make a table with no history to consider match its design. */
export async function tableSteps(sql: Sql, dialect: Dialect, design: TableDesign): Promise<Step[]> {
  const facts = await dialect.describe(sql, design.name);
  return [
    ...columnSteps(sql, dialect, design, facts),
    ...missingIndexes(design, facts).map((index) =>
      statement(sql, createIndex(design.name, index)),
    ),
  ];
}
