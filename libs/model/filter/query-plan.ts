import {
  checkOptions,
  invalid,
  isPlainObject,
  toArray,
  type OptionKinds,
} from 'nestjs-immutable/core';
import { requireValue } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL } from '../definition/columns.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import { Capture } from './capture.js';
import { and, computedIn, or, relatedIn, type Filter, type OrderKey } from './filter.js';
import type { ModelAccess, Reach } from './model-access.js';
import { NEWEST_FIRST, parseOrder } from './order.js';
import type { QueryArgs } from './query-types.js';
import type { Selection } from './selection.js';
import { MAX_VALUES, parseWhere, type Relations } from './where.js';
import { searchTerms } from './words.js';

export interface QueryPlan {
  /** Without the access rules. */
  readonly selection: Selection & { readonly order: readonly OrderKey[] };
  /** The rows that the session may see. */
  readonly allowed: Filter;
  readonly reach: Reach;
  /** The ids asked for, when the query is by id. */
  readonly ids?: readonly string[];
  readonly asOf?: string;
  /** It filters or sorts through a relation, which has yet to be joined. */
  readonly usesRelations: boolean;
}

const MAX_SEARCH_WORDS = 32;

const QUERY_OPTIONS: OptionKinds<QueryArgs> = {
  where: 'object',
  order: ['string', 'array'],
  limit: 'number',
  offset: 'number',
  search: 'string',
  asOf: ['string', 'object'],
  one: 'boolean',
  all: 'boolean',
  page: 'boolean',
  cursor: 'string',
  count: 'boolean',
  current: 'boolean',
  isCurrent: 'boolean',
  required: 'boolean',
  plain: 'boolean',
  with: ['string', 'array', 'object'],
  counts: ['string', 'array'],
  resolve: ['boolean', 'object'],
  view: ['string', 'array', 'object', 'boolean', 'function'],
  allow: 'boolean',
  fresh: 'boolean',
  historyOf: 'string',
  capture: 'object',
  revisions: 'boolean',
  listed: 'boolean',
  bounded: 'boolean',
  complete: 'boolean',
  perGroup: 'object',
  relatedLimit: 'number',
  session: 'object',
};

function checkShape(args: QueryArgs): void {
  for (const name of ['limit', 'offset'] as const) {
    const value = args[name];
    if (value !== undefined && !(Number.isSafeInteger(value) && value >= 0)) {
      throw invalid(name, 'must be a whole number, 0 or more');
    }
  }
  try {
    checkOptions('a query', args, QUERY_OPTIONS);
  } catch (error) {
    throw invalid('', (error as Error).message);
  }
  if (Number(!!args.one) + Number(!!args.all) + Number(!!args.page) > 1) {
    throw invalid('', 'A query takes only one of one, all and page');
  }
  if (args.capture !== undefined && !(args.capture instanceof Capture))
    throw invalid('capture', 'is not an option of a query');
  if (args.cursor !== undefined && args.offset)
    throw invalid('cursor', 'cannot be combined with offset');
}

/** The ids in `where.id`, if it names revisions rather than compares them. */
function namedIds(condition: unknown): string[] | undefined {
  if (isPlainObject(condition)) {
    const [operator, ...others] = Object.keys(condition);
    const named = condition[operator];
    const fits =
      operator === 'in' ? Array.isArray(named) : operator === 'eq' && typeof named === 'string';
    return fits && others.length === 0 ? namedIds(named) : undefined;
  }
  if (typeof condition !== 'string' && !Array.isArray(condition)) return undefined;
  if (condition.length > MAX_VALUES)
    throw invalid('id', `exceeds the limit of ${MAX_VALUES} values`);
  const ids = toArray(condition).map((id) => requireValue(BUILT_IN.id, id) as string);
  return ids.length > 1 ? [...new Set(ids)] : ids;
}

function deletedFilter(isDeleted: unknown, present: boolean): Filter {
  const is = (deleted: boolean): Filter => ({ kind: 'deleted', deleted, present });
  // Spelt out, so that the indexes, which start with this flag, still serve.
  if (isDeleted === null) return or(is(false), is(true));
  if (typeof isDeleted === 'boolean') return is(isDeleted);
  throw invalid('isDeleted', 'must be true, false or null');
}

function searchFilter(
  definition: ModelDefinition,
  search: string | undefined,
  past: boolean,
): Filter {
  if (search === undefined) return true;
  if (!definition.spec.searchable?.length)
    throw invalid('search', `is not possible: ${definition.name} has no searchable fields`);
  if (past) throw invalid('search', 'finds current revisions only');
  const words = searchTerms(definition, search);
  if (words.length > MAX_SEARCH_WORDS)
    throw invalid('search', `exceeds the limit of ${MAX_SEARCH_WORDS} words`);
  if (words.length === 0) return search.trim() === '';
  // An outside engine is asked when the query runs.
  return definition.spec.searchEngine === 'opensearch' || { kind: 'words', words };
}

/** Ends every order in keys that are unique and that no update changes. */
function fullOrder(given: OrderKey[], manyRevisions: boolean, history: boolean): OrderKey[] {
  // In the direction of the last key, so that one index can be walked either way.
  const descending = given.at(-1)?.descending ?? history;
  const keys =
    history || given.at(-1)?.column === ORDINAL
      ? given
      : [...given, { column: ORDINAL, descending }];
  return manyRevisions ? [...keys, { column: BUILT_IN.createTime, descending }] : keys;
}

/** Checks a query and the session's permission, and says what to select. It does no I/O. */
export function planQuery(
  model: { definition: ModelDefinition; access: ModelAccess; relationViews: Relations },
  args: QueryArgs,
): QueryPlan {
  checkShape(args);
  const { filterable, queryable } = model.definition;
  const { relationViews } = model;
  const { isDeleted = false, ...where } = args.where ?? {};
  if (args.where && 'isDeleted' in args.where && args.where.isDeleted === undefined)
    deletedFilter(undefined, true);
  const asOf =
    args.asOf === undefined
      ? undefined
      : (requireValue(BUILT_IN.createTime, args.asOf, 'asOf') as string);
  const history = args.historyOf === undefined ? undefined : namedIds(args.historyOf);
  const ids = namedIds(where.id);
  const byRecord = ids && (args.current === true || asOf !== undefined);
  const past =
    asOf !== undefined ||
    history !== undefined ||
    (ids !== undefined && !byRecord) ||
    args.revisions === true ||
    args.capture?.revisions === true;
  const { id: _named, ...others } = where;
  const conditions = parseWhere(filterable, byRecord ? others : where, relationViews);

  const recordOf = (of: string[] | undefined): Filter =>
    !of || (of.length > 0 && { kind: 'recordOf', ids: of });
  const filter = and(
    deletedFilter(isDeleted, asOf === undefined),
    conditions,
    !byRecord || recordOf(ids),
    recordOf(history),
    asOf === undefined || { kind: 'latestAt', time: asOf },
    searchFilter(model.definition, args.search, past),
  );
  const given = args.order === undefined ? [] : parseOrder(filterable, args.order, relationViews);
  const order = args.revisions
    ? NEWEST_FIRST
    : fullOrder(given, past && asOf === undefined, history !== undefined);

  // A record that was live then may be deleted now, and is judged as it is now.
  const reach = { deleted: isDeleted !== false || asOf !== undefined, past };
  const may = (action: 'read' | 'list'): Filter =>
    args.allow === true || model.access.filter(action, args.session, reach);
  const allowed =
    ids || history || args.revisions
      ? and(may('read'), !(args.listed ?? args.revisions) || may('list'))
      : may(args.capture?.action ?? 'list');
  const perGroup = args.perGroup && {
    ...args.perGroup,
    column: queryable.get(args.perGroup.column)!,
  };
  const selection = {
    source: past ? 'revisions' : 'current',
    filter,
    order,
    perGroup,
    fresh: args.fresh,
  } as const;
  const usesRelations =
    relationViews.size > 0 &&
    (relatedIn(conditions).length > 0 || given.some(({ column }) => computedIn(column)));
  return { selection, allowed, reach, ids, asOf, usesRelations };
}
