import type { IndexDesign } from '#database';
import { BUILT_IN, type Column } from '../definition/columns.js';
import { indexOn, type Layout } from './layout.js';

// Indexes on the revision table that only make queries faster. The database keeps them, whoever writes.

export interface PastIndex extends IndexDesign {
  /** The columns that it starts with. */
  readonly keys: readonly Column[];
}

/** Every revision is one more entry in each. */
const MAX_PAST_INDEXES = 8;
/** MySQL allows 16 columns in an index. */
const MAX_KEYS = 12;

const { id, originalId, parentId, authorId, createTime } = BUILT_IN;

function on(layout: Layout, columns: readonly Column[], ...more: string[]): IndexDesign {
  const names = new Set([...columns.map((column) => layout.inRevisions(column)), ...more]);
  return indexOn(layout.revisionTable, [...names]);
}

function indexesPast({ definition }: Layout): boolean {
  return definition.revisable && !definition.framework && definition.spec.indexPast !== false;
}

/** Says when a revision was superseded, without the row of its child. */
export function childIndexOf(layout: Layout): IndexDesign | undefined {
  return indexesPast(layout) ? on(layout, [parentId, createTime]) : undefined;
}

/** One for each declared index, and for its first column. Each holds all that an `asOf` query reads. */
export function pastIndexesOf(layout: Layout): PastIndex[] {
  if (!indexesPast(layout)) return [];
  const { definition } = layout;
  const indexes = definition.indexes
    .flatMap(({ columns }) => [columns, columns.slice(0, 1)])
    .filter((keys) => keys.length <= MAX_KEYS && !keys.some(({ type }) => type === 'data'))
    .map((keys) => ({
      ...on(layout, [...keys, originalId, createTime, id], ...(definition.has('d') ? ['d'] : [])),
      keys,
    }));
  return [...new Map(indexes.map((index) => [index.name, index])).values()].slice(
    0,
    MAX_PAST_INDEXES,
  );
}

/** `changeSets` adds those that find revisions by time, and by author. */
export function optionalIndexesOf(layout: Layout, changeSets: boolean): IndexDesign[] {
  const activity =
    changeSets && !layout.definition.framework
      ? [
          [createTime, id],
          [authorId, createTime, id],
        ]
      : [];
  return [
    childIndexOf(layout) ?? [],
    pastIndexesOf(layout),
    activity.map((columns) => on(layout, columns)),
  ].flat();
}
