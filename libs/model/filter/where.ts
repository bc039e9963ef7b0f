import { invalid, isPlainObject } from 'nestjs-immutable/core';
import { requireValue, UNSTORABLE, type Value } from '../definition/column-values.js';
import type { Column } from '../definition/columns.js';
import { and, compare, isIn, not, or, sizeOf, type Comparison, type Filter } from './filter.js';

export type Columns = ReadonlyMap<string, Column>;

export const OPERATORS = [
  'eq',
  'in',
  'gt',
  'gte',
  'lt',
  'lte',
  'between',
  'like',
  'contains',
  'not',
];

// SQLite refuses deeper expressions and more parameters than about twice these.
const MAX_CONDITIONS = 500;
export const MAX_VALUES = 20_000;
const MAX_PATTERN_LENGTH = 1000;
const COMPARISONS = { gt: '>', gte: '>=', lt: '<', lte: '<=' } satisfies Record<string, Comparison>;

export function requireColumn(columns: Columns, name: string): Column {
  const column = columns.get(name);
  if (column) return column;
  throw invalid(name, `is not a column. The columns are ${[...columns.keys()].join(', ')}`);
}

function valueOrNull(column: Column, value: unknown): Value {
  return value === null ? null : requireValue(column, value);
}

function like(column: Column, operator: string, text: unknown): Filter {
  if (column.type !== 'string') throw invalid(column.name, `is not text, so it has no ${operator}`);

  if (typeof text !== 'string' || text.length > MAX_PATTERN_LENGTH || UNSTORABLE.test(text)) {
    throw invalid(
      column.name,
      `${operator} takes text of at most ${MAX_PATTERN_LENGTH} characters`,
    );
  }
  const literal = (part: string): string => part.replace(/[!%_]/g, '!$&');
  const pattern =
    operator === 'contains'
      ? `%${literal(text)}%`
      : text.replace(/\\([\\%_])|!/g, (all, escaped?: string) => literal(escaped ?? all));
  return { kind: 'like', column, pattern };
}

function operation(column: Column, operator: string, operand: unknown): Filter {
  switch (operator) {
    case 'eq':
      return isIn(column, [valueOrNull(column, operand)]);
    case 'in':
      if (!Array.isArray(operand)) throw invalid(column.name, 'in takes an array');
      return condition(column, operand);
    case 'not':
      return not(condition(column, operand));
    case 'like':
    case 'contains':
      return like(column, operator, operand);
    case 'between':
      if (!Array.isArray(operand) || operand.length !== 2) {
        throw invalid(column.name, 'between takes two values');
      }
      return and(operation(column, 'gte', operand[0]), operation(column, 'lte', operand[1]));
    case 'gt':
    case 'gte':
    case 'lt':
    case 'lte':
      return compare(column, COMPARISONS[operator], requireValue(column, operand));
    default:
      throw invalid(
        column.name,
        `has no operator "${operator}". The operators are ${OPERATORS.join(', ')}`,
      );
  }
}

function condition(column: Column, given: unknown): Filter {
  if (given === undefined) throw invalid(column.name, 'is undefined. Leave it out, or use null');
  if (Array.isArray(given))
    return isIn(
      column,
      Array.from(given, (item) => valueOrNull(column, item)),
    );
  if (!isPlainObject(given)) return operation(column, 'eq', given);
  const operations = Object.entries(given);
  if (operations.length === 0) throw invalid(column.name, 'needs a value or an operator');
  return and(...operations.map(([operator, operand]) => operation(column, operator, operand)));
}

function group(columns: Columns, where: unknown): Filter {
  if (!isPlainObject(where)) throw invalid('where', 'must be an object');
  const filters = Object.entries(where).map(([name, given]) => {
    if (name !== 'or' && name !== 'and') return condition(requireColumn(columns, name), given);
    if (!Array.isArray(given) || given.length > MAX_CONDITIONS) {
      throw invalid(name, `takes an array of at most ${MAX_CONDITIONS} conditions`);
    }
    return (name === 'or' ? or : and)(...Array.from(given, (part) => group(columns, part)));
  });
  return and(...filters);
}

/** Checks a `where` and turns it into a filter. Nothing in it is ever ignored. */
export function parseWhere(columns: Columns, where: unknown): Filter {
  const filter = group(columns, where);
  const { conditions, values } = sizeOf(filter);
  if (conditions > MAX_CONDITIONS || values > MAX_VALUES) {
    throw invalid(
      'where',
      `exceeds the limit of ${MAX_CONDITIONS} conditions or ${MAX_VALUES} values`,
    );
  }
  return filter;
}
