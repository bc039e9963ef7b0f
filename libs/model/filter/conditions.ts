import { invalid, isPlainObject, omit, pick } from 'nestjs-immutable/core';
import { requireValue, UNSTORABLE, type Value } from '../definition/column-values.js';
import { BUILT_IN, CREATED_AT, ORDINAL, UPDATED_AT, type Column } from '../definition/columns.js';
import { foldText } from '../definition/fold.js';
import { ordinalOf } from '../definition/time.js';
import { and, compare, isIn, memberOf, not, or, type Comparison, type Filter } from './filter.js';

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
  'on',
  'all',
];

const MAX_PATTERN_LENGTH = 1000;
const COMPARISONS = { gt: '>', gte: '>=', lt: '<', lte: '<=' } satisfies Record<string, Comparison>;

/** The column that holds what this one names. An ordinal starts with its record's first time. */
export function storedAs(column: Column): Column {
  return column === CREATED_AT ? ORDINAL : column === UPDATED_AT ? BUILT_IN.createTime : column;
}

function bounded(column: Column, op: Exclude<Comparison, '='>, value: Value): Filter {
  if (column !== CREATED_AT) return compare(storedAs(column), op, value);
  const id = (op === '>' || op === '<=' ? 'f' : '0').repeat(32);
  return compare(ORDINAL, op, ordinalOf(value as string, id));
}

function between(column: Column, low: Value, high: Value): Filter {
  return and(bounded(column, '>=', low), bounded(column, '<=', high));
}

function anyOf(column: Column, given: readonly unknown[]): Filter {
  const values = Array.from(given, (item) => (item === null ? null : requireValue(column, item)));
  if (column !== CREATED_AT) return isIn(storedAs(column), values);
  return or(...values.map((time) => time !== null && between(column, time, time)));
}

function onDay(column: Column, given: unknown): Filter {
  if (column.type !== 'time' && column.type !== 'date')
    throw invalid(column.name, 'is no time, so it has no on');
  const day = requireValue({ ...column, type: 'date' }, given);
  if (column.type === 'date') return compare(column, '=', day);
  return between(column, `${day} 00:00:00.000000`, `${day} 23:59:59.999999`);
}

function like(column: Column, operator: string, given: unknown): Filter {
  if (column.type !== 'string') throw invalid(column.name, `is not text, so it has no ${operator}`);

  if (typeof given !== 'string' || given.length > MAX_PATTERN_LENGTH || UNSTORABLE.test(given)) {
    throw invalid(
      column.name,
      `${operator} takes text of at most ${MAX_PATTERN_LENGTH} characters`,
    );
  }
  const literal = (part: string): string => part.replace(/[!%_]/g, '!$&');
  const plain = (part: string): string => literal(column.fold ? foldText(part) : part);
  const pattern =
    operator === 'contains'
      ? `%${plain(given)}%`
      : given.replace(/\\([\\%_])|[^\\%_]+/g, (all, escaped?: string) => plain(escaped ?? all));
  return { kind: 'like', column, pattern };
}

function operation(column: Column, operator: string, operand: unknown): Filter {
  switch (operator) {
    case 'eq':
      return anyOf(column, [operand]);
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
      return bounded(column, COMPARISONS[operator], requireValue(column, operand));
    case 'on':
      return or(...[operand].flat().map((day) => onDay(column, day)));
    case 'all':
      throw invalid(column.name, 'is no array, so it has no all');
    default:
      throw invalid(
        column.name,
        `has no operator "${operator}". The operators are ${OPERATORS.join(', ')}`,
      );
  }
}

/** The operators but `all` and `not` have to hold for one and the same member. */
function arrayCondition(column: Column, given: unknown): Filter {
  const member = memberOf(column);
  const some = (test: Filter): Filter => test !== false && { kind: 'member', column, test };
  const anyMember = (values: readonly unknown[]): Filter =>
    or(
      some(
        anyOf(
          member,
          values.filter((value) => value !== null),
        ),
      ),
      values.includes(null) && not(some(true)),
    );
  if (!isPlainObject(given)) return anyMember(Array.isArray(given) ? given : [given]);
  const apart = ['all', 'not', 'eq', 'in'];
  const together = omit(given, apart);
  const filters = Object.entries(pick(given, apart)).map(([operator, operand]): Filter => {
    if (operator === 'not') return not(condition(column, operand));
    if (operator === 'eq') return anyMember([operand]);
    if (!Array.isArray(operand)) throw invalid(column.name, `${operator} takes an array`);
    if (operator === 'in') return anyMember(operand);
    const values = [...new Set(Array.from(operand, (value) => requireValue(column, value)))];
    return values.length === 0 || { kind: 'members', column, values };
  });
  return and(...filters, Object.keys(together).length === 0 || some(condition(member, together)));
}

/** Checks what a `where` says of one column, and turns it into a filter. */
export function condition(column: Column, given: unknown): Filter {
  if (given === undefined) throw invalid(column.name, 'is undefined. Leave it out, or use null');
  const operations = isPlainObject(given) && Object.entries(given);
  if (operations && operations.length === 0)
    throw invalid(column.name, 'needs a value or an operator');
  if (column.array) {
    const blank = operations && operations.find(([, operand]) => operand === undefined);
    if (blank) throw invalid(column.name, `${blank[0]} is undefined. Leave it out`);
    return arrayCondition(column, given);
  }
  if (!operations) return anyOf(column, Array.isArray(given) ? given : [given]);
  return and(...operations.map(([operator, operand]) => operation(column, operator, operand)));
}
