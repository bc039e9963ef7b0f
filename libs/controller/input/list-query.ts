import { invalid, isObject, toArray, type PlainObject } from 'nestjs-immutable/core';
import {
  OPERATORS,
  parseOrder,
  parseWhere,
  relatedColumn,
  valueFromText,
  type Column,
  type Query,
  type Relations,
} from 'nestjs-immutable/model';
import type { Limits } from '../settings.js';
import { keysOf } from './form.js';
import { parseJson } from './json.js';
import type { Parameters } from './parameters.js';

export const LIST_PARAMETERS = [
  'where',
  'query',
  'order',
  'orderColumn',
  'orderDirection',
  'limit',
  'offset',
  'cursor',
  'count',
  'search',
  'deleted',
  'with',
  'asOf',
];

/** What a client may filter on and sort by. */
interface Visible {
  readonly visibleColumns: ReadonlyMap<string, Column>;
  readonly visibleRelations: Relations;
  readonly limits: Limits;
}

const DAY = /^\d{4}-\d\d-\d\d$/;

const QUERY_KEYS = ['where', 'order', 'limit', 'offset'];

const listIn = (texts: string[]): string[] =>
  texts.length === 1 ? (texts[0] ? texts[0].split(',') : []) : texts;

function operand(column: Column, operator: string, texts: string[]): unknown {
  // Text can be "null", so a text column is compared with null through `where`.
  const read = (text: string): unknown =>
    text === 'null' && column.type !== 'string' ? null : valueFromText(column, text);
  if (operator === 'in' || operator === 'between' || operator === 'all')
    return listIn(texts).map(read);
  if (operator === 'on') return listIn(texts);
  if (operator === '' || operator === 'not')
    return texts.length === 1 ? read(texts[0]) : texts.map(read);
  if (!OPERATORS.includes(operator)) {
    throw invalid(
      column.name,
      `has no operator "${operator}". The operators are ${OPERATORS.join(', ')}`,
    );
  }
  if (texts.length > 1) throw invalid(column.name, `has ${operator} more than once`);
  return operator === 'like' || operator === 'contains' ? texts[0] : read(texts[0]);
}

/** A day stands for all of its times. */
function conditionOn(
  name: string,
  column: Column,
  operators: string[],
  texts: string[],
): PlainObject {
  const nested = (inner: string[], value: unknown): PlainObject => ({
    [name]: inner.reduceRight((held, operator) => ({ [operator]: held }), value),
  });
  const isEquality =
    column.type === 'time' &&
    operators.every((operator) => operator === 'not') &&
    operators.length < 2;
  const days = isEquality ? texts.filter((text) => DAY.test(text)) : [];
  const others = texts.filter((text) => !days.includes(text));
  const parts = [
    ...(days.length > 0 ? [nested([...operators, 'on'], days)] : []),
    ...(others.length > 0
      ? [nested(operators, operand(column, operators.at(-1) ?? '', others))]
      : []),
  ];
  return parts.length === 1 ? parts[0] : { [operators.length > 0 ? 'and' : 'or']: parts };
}

/** One condition for each `<column>` and `<column>[op]` parameter. */
function parameterConditions(
  { others }: Parameters,
  { visibleColumns: columns, visibleRelations }: Visible,
  known: readonly string[],
): PlainObject[] {
  const groups = new Map<string, { keys: string[]; texts: string[] }>();
  for (const [name, text] of others) {
    // Clients write a repeated parameter as `a`, `a[]` or `a[0]`.
    const keys = keysOf(name).filter((key, index) => index === 0 || !/^\d*$/.test(key));
    const id = JSON.stringify(keys);
    if (!groups.has(id)) groups.set(id, { keys, texts: [] });
    groups.get(id)!.texts.push(text);
  }
  return [...groups.values()].map(({ keys: [name, ...operators], texts }) => {
    const column = known.includes(name)
      ? undefined
      : (columns.get(name) ?? relatedColumn(visibleRelations, name)?.column);
    if (!column) {
      throw invalid(
        name,
        `is not a parameter or a column. The parameters are ${known.join(', ')}. The columns are ${[...columns.keys()].join(', ')}`,
      );
    }
    if (operators.length > 2) throw invalid(name, 'takes one operator, which may follow [not]');
    return conditionOn(name, column, operators, texts);
  });
}

/** All of the conditions. A column stays at the top where it can, to replace a route's default. */
function combine(parts: readonly unknown[]): PlainObject {
  const [top, repeated] = [new Map<string, unknown>(), [] as unknown[]];
  for (const part of parts) {
    if (!isObject(part)) throw invalid('where', 'must be an object');
    for (const [name, condition] of Object.entries(part)) {
      if (top.has(name) || name === 'and') repeated.push({ [name]: condition });
      else top.set(name, condition);
    }
  }
  return { ...Object.fromEntries(top), ...(repeated.length > 0 && { and: repeated }) };
}

function checkListSizes(value: unknown, limit: number): void {
  if (typeof value !== 'object' || value === null) return;
  if (Array.isArray(value) && value.length > limit)
    throw invalid('where', `exceeds the limit of ${limit} values in a list`);
  for (const item of Object.values(value)) checkListSizes(item, limit);
}

function orderFrom(parameters: Parameters): unknown {
  const [column, direction] = [parameters.text('orderColumn'), parameters.text('orderDirection')];
  if (direction !== undefined && (column === undefined || !/^(?:asc|desc)$/i.test(direction))) {
    throw invalid('orderDirection', 'must be asc or desc, and needs orderColumn');
  }
  const keys = parameters
    .list('order')
    .map((key) => [key.replace(/^[-+]/, ''), key.startsWith('-') ? 'desc' : 'asc']);
  if (column !== undefined) keys.push([column, direction ?? 'asc']);
  return keys.length > 0 ? keys : undefined;
}

/** `isDeleted` as a query takes it. */
export function deletedFrom(parameters: Parameters): boolean | null | undefined {
  if (parameters.text('deleted')?.toLowerCase() === 'only') return true;
  const flag = parameters.flag('deleted');
  return flag ? null : flag;
}

export function checkPageLimit(limit: unknown, { page }: Limits): void {
  if (typeof limit === 'number' && limit > page)
    throw invalid('limit', `exceeds the limit of ${page} records in a page`);
}

/** Reads the parameters of a list. */
export function parseListQuery(
  parameters: Parameters,
  known: readonly string[],
  visible: Visible,
): Query {
  const { visibleColumns: columns, visibleRelations: relations, limits } = visible;
  const json = (name: string): unknown[] =>
    toArray(parameters.text(name)).map((text) => parseJson(text, name, limits.nesting));
  const [query = {}] = json('query');
  if (!isObject(query) || Object.keys(query).some((key) => !QUERY_KEYS.includes(key))) {
    throw invalid('query', `must be an object with only ${QUERY_KEYS.join(', ')}`);
  }
  const either = (name: string, value: unknown): unknown => {
    if (value !== undefined && query[name] !== undefined)
      throw invalid(name, 'is given more than once');
    return value ?? query[name];
  };

  const isDeleted = deletedFrom(parameters);
  const where = combine([
    ...parameterConditions(parameters, visible, known),
    ...json('where'),
    ...(query.where === undefined ? [] : [query.where]),
    ...(isDeleted === undefined ? [] : [{ isDeleted }]),
  ]);
  const order = either('order', orderFrom(parameters));
  const limit = either('limit', parameters.count('limit'));
  checkListSizes(where, limits.values);
  checkPageLimit(limit, limits);
  // The model checks these again, but against all of its columns, the hidden ones too.
  const { isDeleted: _flag, ...conditions } = where;
  parseWhere(columns, conditions, relations);
  if (order !== undefined) parseOrder(columns, order, relations);

  const offset = either('offset', parameters.count('offset'));
  const [cursor, search, asOf] = ['cursor', 'search', 'asOf'].map((name) => parameters.text(name));
  return {
    where,
    order,
    limit,
    offset,
    cursor,
    search,
    asOf,
    count: parameters.flag('count'),
  } as Query;
}
