import { invalid, isPlainObject, type PlainObject } from 'nestjs-immutable/core';
import type { Column } from '../definition/columns.js';
import { condition } from './conditions.js';
import { and, not, or, passesEmpty, sizeOf, type Filter } from './filter.js';

export type Columns = ReadonlyMap<string, Column>;

/** A relation, as far as a query has to know it before it runs. */
export interface RelationView {
  readonly columns: Columns;
  readonly toOne: boolean;
  readonly sorts: boolean;
}

/** The relations that a query may go through. */
export type Relations = ReadonlyMap<string, RelationView>;

// SQLite refuses deeper expressions and more parameters than about twice these.
const MAX_CONDITIONS = 500;
export const MAX_VALUES = 20_000;
/** MariaDB joins 61 tables at most, and each of these may take four. */
const MAX_SUBQUERIES = 12;
const QUANTIFIERS = ['some', 'none'];

export function requireColumn(columns: Columns, name: string, label = name): Column {
  const column = columns.get(name);
  if (column) return column;
  throw invalid(label, `is not a column. The columns are ${[...columns.keys()].join(', ')}`);
}

function requireView(relations: Relations | undefined, name: string, label: string): RelationView {
  const view = relations?.get(name);
  if (view) return view;
  const known = [...(relations?.keys() ?? [])].join(', ') || 'none';
  throw invalid(label, `names no relation that can be used here. Those are: ${known}`);
}

/** What `maker.name` stands for. Undefined for a name without a dot. */
export function relatedColumn(
  relations: Relations | undefined,
  dotted: string,
): { relation: string; view: RelationView; column: Column } | undefined {
  const [relation, name, ...further] = dotted.split('.');
  if (name === undefined) return undefined;
  if (!relations?.has(relation)) return undefined;
  if (further.length > 0) throw invalid(dotted, 'goes through more than one relation');
  const view = relations.get(relation)!;
  return { relation, view, column: requireColumn(view.columns, name, dotted) };
}

function some(relation: string, view: RelationView, where: unknown): Filter & { test: Filter } {
  const test = group(view.columns, where);
  return { kind: 'related', relation, where: where as PlainObject, test };
}

function entry(columns: Columns, name: string, given: unknown, relations?: Relations): Filter {
  const quantified =
    isPlainObject(given) && Object.keys(given).some((key) => QUANTIFIERS.includes(key));
  if (quantified || (relations?.has(name) && !columns.has(name))) {
    const view = requireView(relations, name, name);
    if (!quantified || Object.keys(given).some((key) => !QUANTIFIERS.includes(key)))
      throw invalid(
        name,
        `is a relation, and takes only some and none. Or name a column, as in ${name}.id`,
      );
    return and(
      !('some' in given) || some(name, view, given.some),
      !('none' in given) || not(some(name, view, given.none)),
    );
  }
  const related = relatedColumn(relations, name);
  if (!related) return condition(requireColumn(columns, name), given);
  const { relation, view, column } = related;
  const found = some(relation, view, { [column.name]: given });
  // Without its one related record, a record has no value in that column.
  const lacks = view.toOne && passesEmpty(found.test) && not(some(relation, view, {}));
  return or(found, lacks);
}

function group(columns: Columns, where: unknown, relations?: Relations): Filter {
  if (!isPlainObject(where)) throw invalid('where', 'must be an object');
  const filters = Object.entries(where).map(([name, given]) => {
    if (name !== 'or' && name !== 'and') return entry(columns, name, given, relations);
    if (!Array.isArray(given) || given.length > MAX_CONDITIONS) {
      throw invalid(name, `takes an array of at most ${MAX_CONDITIONS} conditions`);
    }
    return (name === 'or' ? or : and)(
      ...Array.from(given, (part) => group(columns, part, relations)),
    );
  });
  return and(...filters);
}

/** Checks a `where` and turns it into a filter. Nothing in it is ever ignored. */
export function parseWhere(columns: Columns, where: unknown, relations?: Relations): Filter {
  const filter = group(columns, where, relations);
  const { conditions, values, subqueries } = sizeOf(filter);
  if (conditions > MAX_CONDITIONS || values > MAX_VALUES) {
    throw invalid(
      'where',
      `exceeds the limit of ${MAX_CONDITIONS} conditions or ${MAX_VALUES} values`,
    );
  }
  if (subqueries > MAX_SUBQUERIES)
    throw invalid(
      'where',
      `exceeds the limit of ${MAX_SUBQUERIES} conditions on arrays and relations`,
    );
  return filter;
}
