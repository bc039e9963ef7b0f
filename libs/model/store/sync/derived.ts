import { canonicalJson } from 'nestjs-immutable/core';
import type { Sql } from '#database';
import type { Column } from '../../definition/columns.js';
import { searchSignature } from '../../definition/search-text.js';
import { LIVE, type Layout } from '../layout.js';
import type { ModelState } from '../meta-table.js';
import { personalToday } from './personal-steps.js';

export const lacking = (wanted: readonly string[], present: readonly string[]): string[] =>
  wanted.filter((item) => !present.includes(item));

/** Everything that is computed from the data, each spelt so that a change in it shows. */
export function derivedBy({ definition, searchTable, feedTable }: Layout): string[] {
  const columns = [...definition.columns, ...definition.arrays].map(
    ({ name, path, caseInsensitive = false, default: fallback, fold, array, type }) => {
      const more = fold || array ? [{ fold, array, type: array ? type : undefined }] : [];
      return `column ${name} ${canonicalJson([path, caseInsensitive, fallback, ...more])}`;
    },
  );
  const search = searchTable ? [`search ${searchSignature(definition)}`] : [];
  const { version } = definition.upgrades;
  return [
    'current',
    ...(version > 0 ? [`version ${version}`] : []),
    ...columns,
    ...search,
    ...(feedTable ? ['feed'] : []),
  ];
}

/** The names of the columns among what is derived. */
export function columnsIn(derived: readonly string[]): string[] {
  return derived.flatMap((item) => /^column (\w+)/.exec(item)?.[1] ?? []);
}

/** The version of the model whose shape the derived values have. */
export function versionIn(derived: readonly string[]): number {
  return Number(derived.find((item) => item.startsWith('version '))?.slice('version '.length) ?? 0);
}

/** The column as it was defined when it was filled, if it has been. */
export function formerColumn(derived: readonly string[], column: Column): Column | undefined {
  const opening = `column ${column.name} `;
  const item = derived.find((one) => one.startsWith(opening));
  if (!item) return undefined;
  const [path, caseInsensitive, fallback, more] = JSON.parse(item.slice(opening.length)) as [
    string[],
    boolean,
    Column['default'],
    Partial<Column>?,
  ];
  return {
    ...column,
    path,
    caseInsensitive,
    default: fallback,
    fold: false,
    array: false,
    ...more,
  };
}

/** The tentative marks of a model that has been synced without them. */
export async function marksAwaitingSync(
  sql: Sql,
  layout: Layout,
  state: ModelState,
): Promise<string[]> {
  const { definition, dialect, currentDesign } = layout;
  const { marks } = definition.tentative;
  if (marks.length === 0 || (state.version ?? 0) > definition.upgrades.version) return [];
  const { derived } = state;
  const personal = personalToday(definition, state);
  const unique = (await dialect.tables.describe(sql, currentDesign))?.indexes.filter(
    (index) => index.unique,
  );
  const missing = derivedBy(layout).filter((item) => !derived.includes(item));
  const awaiting = [
    ...missing.map((item) => (item.startsWith('search') ? 'search' : item.split(' [')[0])),
    ...(definition.spec.personal ?? [])
      .filter((field) => !personal.includes(field))
      .map((field) => `personal ${field}`),
    ...definition.columns
      .filter(({ name }) => !unique?.some(({ columns }) => String(columns) === `${LIVE},${name}`))
      .map(({ name }) => `unique ${name}`),
  ];
  return awaiting.filter((mark) => marks.includes(mark));
}
