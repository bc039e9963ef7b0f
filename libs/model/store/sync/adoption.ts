import { readWith, type Sql, type TableFacts } from '#database';
import { valueIn } from '../../definition/column-values.js';
import { scanRevisions, type ScannedRevision } from '../revision-scan.js';
import type { RevisionWriter } from '../revision-writer.js';
import { requireFit, requireSealed, requireUpgraded, UniqueValues } from './fit-check.js';
import { MisfitError } from './step.js';

const DECIMAL_LIMIT = 1e27;

/** A server without strict mode cut such a number down, and sync could not write the right one. */
function requireDecimalRange({ layout }: RevisionWriter, row: ScannedRevision): void {
  const { name, columns } = layout.definition;
  const column = row.wrongColumns.find((wrong) => {
    const value = row.decoded!.values[columns.indexOf(wrong)];
    return typeof value === 'number' && Math.abs(value) >= DECIMAL_LIMIT;
  });
  if (!column) return;
  throw new MisfitError(
    `Revision ${row.meta.id} of ${name} has a number too large for the column ${column.name}. Declare a column of a new name whose "path" is the property.`,
    [`column ${column.name}`],
  );
}

/**
 * Reads all of a table of immutable-core-model before anything alters it, and throws whatever the
 * steps would run into. Gives the line for the plan, and whether a column keeps a coerced value.
 */
export async function checkAdoption(
  sql: Sql,
  writer: RevisionWriter,
  { columns: present }: TableFacts,
): Promise<{ description: string; keepsCoerced: boolean }> {
  const { definition, revisionTable } = writer.layout;
  const { personal = [], acceptPlaintextPersonal } = definition.spec;
  const unique = new UniqueValues(writer);
  let [unreadable, keepsCoerced] = [0, false];
  try {
    for await (const batch of scanRevisions(readWith(sql), writer, { present, filling: true })) {
      for (const row of batch) {
        requireFit(definition.name, row, ({ name }) => !present.has(name));
        if (!acceptPlaintextPersonal) requireSealed(definition, row, personal);
        const wrongColumns = row.wrongColumns.filter(({ name }) => present.has(name));
        requireDecimalRange(writer, { ...row, wrongColumns });
        unique.add(row);
        requireUpgraded(definition, row, 0);
        const { decoded } = row;
        if (!decoded) unreadable++;
        else
          keepsCoerced ||= definition.columns.some(
            (column, i) => decoded.values[i] !== valueIn(decoded.opened.data, column),
          );
      }
    }
  } catch (error) {
    if (!(error instanceof MisfitError)) throw error;
    const message = `Table ${revisionTable} cannot be adopted, and is left as it is. ${error.message}`;
    throw new MisfitError(message, error.marks);
  }
  const remark = `. ${unreadable} of its revisions have data that cannot be read: verify names them`;
  return {
    description: `-- Adopt table ${revisionTable}${unreadable > 0 ? remark : ''}`,
    keepsCoerced,
  };
}
