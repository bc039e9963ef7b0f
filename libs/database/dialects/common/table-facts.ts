import type { Row } from '../../driver.js';
import type { ColumnDesign, IndexDesign, TableFacts } from '../../tables.js';

/** What a database's catalogue says of a table. */
export interface Catalogue {
  /** `[name, type, required]` */
  readonly columns: readonly Row[];
  /** `[index, unique, column]`, in each index's column order. */
  readonly indexes: readonly Row[];
  readonly exactText?: boolean;
  readonly transactional?: boolean;
}

/** Names with the same `identity` are one column to the database. */
export function factsFrom(
  { columns, indexes, exactText = true, transactional = true }: Catalogue,
  designed: readonly ColumnDesign[],
  identity = (name: string): string => name.toLowerCase(),
): TableFacts {
  const declared = new Map(designed.map(({ name }) => [identity(name), name]));
  const spell = (name: unknown): string => declared.get(identity(String(name))) ?? String(name);
  const byName = new Map<string, IndexDesign>();
  for (const [name, unique, column] of indexes as [string, unknown, string][]) {
    const before = byName.get(name)?.columns ?? [];
    byName.set(name, { name, columns: [...before, spell(column)], unique: Number(unique) === 1 });
  }
  return {
    columns: new Map(
      columns.map(([name, type, required]) => [
        spell(name),
        { type: String(type), required: Number(required) === 1 },
      ]),
    ),
    indexes: [...byName.values()],
    exactText,
    transactional,
  };
}
