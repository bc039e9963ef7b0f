import { coercedValue, heldValue, leavesOpen } from '../definition/adopted-values.js';
import { membersIn, valueIn, type ColumnProblem, type Value } from '../definition/column-values.js';
import type { Column } from '../definition/columns.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import type { Opened } from './open-revision.js';
import type { Revision } from './revision.js';

export interface Unfit {
  readonly column: Column;
  readonly message: string;
  /** What the revision's column holds. */
  readonly stored: Value;
}

export interface FillOptions {
  /** Sync is filling the columns, so an empty one gets the best value that there is. */
  readonly filling?: boolean;
  /** Columns that were filled under another definition, so that what they hold says nothing. */
  readonly redefined?: readonly string[];
}

interface Subject {
  readonly revision: Revision;
  readonly opened: Opened;
  /** What its columns hold. */
  readonly stored: readonly Value[];
  /** Its record began in immutable-core-model. */
  readonly adopted: boolean;
}

/** An adopted decimal column rounds a number to nine places. */
function agrees(column: Column, stored: Value, expected: Value): boolean {
  if (column.type !== 'number' || stored === null || expected === null) return stored === expected;
  return Math.abs((stored as number) - (expected as number)) < 1e-9;
}

/** What the columns of a revision should hold. */
export function expectedColumns(
  { columns, arrays, upgrades }: ModelDefinition,
  { revision, opened, stored, adopted }: Subject,
  { filling, redefined }: FillOptions,
): { values: Value[]; unfit: Unfit[]; wrongColumns: Column[] } {
  const { data, failure, erased } = opened;
  const { version = 0 } = revision;
  const [unfit, wrongColumns] = [[] as Unfit[], [] as Column[]];
  // The data cannot say: its shape is unknown, or an upgrade may have read what is now erased.
  const isUnknown =
    failure ||
    version > upgrades.version ||
    (erased && !filling && !upgrades.onlyRenamesSince(version));
  // A column must not keep what a redaction has taken from the data.
  if (isUnknown && !revision.redacted) return { values: [...stored], unfit, wrongColumns };
  const values = columns.map((column, index) => {
    const problems: ColumnProblem[] = [];
    let value = valueIn(data, column, problems);
    let isRight = agrees(column, stored[index], value);
    const isRedacted = opened.redacted === true || opened.redacted?.includes(column.path[0]);
    if (adopted && leavesOpen(data, column) && !isRedacted && !redefined?.includes(column.name)) {
      const held = heldValue(column, stored[index]);
      const coerced = stored[index] === null && filling ? coercedValue(data, column) : null;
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
  for (const column of arrays) {
    const problems: ColumnProblem[] = [];
    membersIn(data, column, problems);
    if (problems[0] && !problems[0].missing)
      unfit.push({ column, message: problems[0].message, stored: null });
  }
  return { values, unfit, wrongColumns };
}
