import { canonicalJson } from 'nestjs-immutable/core';
import type { Sql } from '#database';
import { searchSignature } from '../../definition/search-text.js';
import { LIVE, type Layout } from '../layout.js';
import type { ModelState } from './meta-table.js';

/** Everything that is computed from the data, each spelt so that a change in it shows. */
export function derivedBy({ definition, searchTable, feedTable }: Layout): string[] {
  const columns = definition.columns.map(
    ({ name, path, caseInsensitive = false, default: fallback }) =>
      `column ${name} ${canonicalJson([path, caseInsensitive, fallback])}`,
  );
  const search = searchTable ? [`search ${searchSignature(definition)}`] : [];
  return ['current', ...columns, ...search, ...(feedTable ? ['feed'] : [])];
}

/** The names of the columns among what is derived. */
export function columnsIn(derived: readonly string[]): string[] {
  return derived.flatMap((item) => /^column (\w+)/.exec(item)?.[1] ?? []);
}

/** The tentative marks of a model that has been synced without them. */
export async function marksAwaitingSync(
  sql: Sql,
  layout: Layout,
  { derived, personal }: ModelState,
): Promise<string[]> {
  const { definition, dialect, currentDesign } = layout;
  const { marks } = definition.tentative;
  if (marks.length === 0) return [];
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
