import { articleNumber, CATEGORIES, OWNER, PAGE_SIZE, RANKS } from '../articles.js';
import type { Contender, WorkName } from '../options.js';
import type { Work } from './run-load.js';

export const AS_OWNER = [`X-Account: ${OWNER}`];

const below = (limit: number): number => Math.floor(Math.random() * limit);
const anyOf = (values: readonly string[]): string => values[below(values.length)];

export function pagePath(contender: Contender, category: string, maxRank?: number): string {
  const queries: Partial<Record<Contender, [string, string]>> = {
    immutable: [`category=${category}&order=-rank`, 'rank[lte]='],
    crud: [`filter=category||$eq||${category}&sort=rank,DESC`, 'filter=rank||$lte||'],
  };
  const [query, bound] = queries[contender] ?? [`category=${category}`, 'maxRank='];
  return `/article?${query}&limit=${PAGE_SIZE}${maxRank === undefined ? '' : `&${bound}${maxRank}`}`;
}

/** Reads the latest revision of any record, by its permanent address. */
export function reads(contender: Contender, ids: readonly string[], headers = AS_OWNER): Work {
  const query = contender === 'immutable' ? '?current=true' : '';
  return () => ({ method: 'GET', path: `/article/${anyOf(ids)}${query}`, headers });
}

/** Each connection keeps to its own records, so that no update conflicts with another. */
function updates(contender: Contender, ids: readonly string[]): Work {
  const latest = [...ids];
  let edits = 0;
  return (lane, lanes) => {
    if (lanes > ids.length) throw new Error('Updates need a record for each connection.');
    const index = lane + lanes * below(Math.floor(ids.length / lanes));
    const follow = (body: Buffer): void => {
      const start = body.indexOf('"id":"') + '"id":"'.length;
      latest[index] = body.toString('latin1', start, start + 32);
    };
    return {
      method: 'PATCH',
      path: `/article/${latest[index]}`,
      headers: AS_OWNER,
      body: { title: `Edit ${edits++}`, rank: below(RANKS) },
      follow: contender === 'immutable' ? follow : undefined,
    };
  };
}

export function worksFor(contender: Contender, ids: readonly string[]): Record<WorkName, Work> {
  let created = ids.length;
  return {
    page: () => ({
      method: 'GET',
      path: pagePath(contender, anyOf(CATEGORIES)),
      headers: AS_OWNER,
    }),
    // No two requests can share a statement.
    distinct: () => ({
      method: 'GET',
      path: pagePath(contender, anyOf(CATEGORIES), RANKS - below(RANKS / 2)),
      headers: AS_OWNER,
    }),
    update: updates(contender, ids),
    read: reads(contender, ids),
    create: () => ({
      method: 'POST',
      path: '/article',
      headers: AS_OWNER,
      body: articleNumber(created++),
    }),
  };
}

/** Each connection starts anywhere in a category, and follows the cursors to its end. */
export function cursorPages(): Work {
  const walks: ({ start: string; cursor: string } | undefined)[] = [];
  return (lane) => {
    const walk = walks[lane];
    const start =
      walk?.start ?? `${pagePath('immutable', anyOf(CATEGORIES), below(RANKS))}&count=false`;
    return {
      method: 'GET',
      path: walk ? `${start}&cursor=${walk.cursor}` : start,
      headers: AS_OWNER,
      follow(body) {
        const result = body.toString('latin1', body.lastIndexOf('"result":'));
        const cursor = /"next":"([^"]+)"/.exec(result)?.[1];
        walks[lane] = cursor ? { start, cursor: encodeURIComponent(cursor) } : undefined;
      },
    };
  };
}
