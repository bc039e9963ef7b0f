import {
  getPath,
  invalid,
  parseFlag,
  parseNumber,
  parseTime,
  type PlainObject,
  type Problem,
} from 'nestjs-immutable/core';
import { DECIMAL_PLACES, foldCase } from '#database';
import type { Column } from './columns.js';
import { foldText } from './fold.js';
import type { ColumnType } from './spec.js';

/** A column's value in its one spelling, so that equal values are `===`. */
export type Value = string | number | boolean | null;

interface Kind {
  /** The value in its one spelling, or undefined if the column cannot hold it. */
  parse(value: unknown, column: Column): Value | undefined;
  expected(column: Column): string;
}

export const NO_ACCOUNT = '0'.repeat(32);
const STRING_LENGTH = 255;
const MAX_MEMBERS = 1000;
/** UTF-8 has no lone surrogates, and the databases sort and match a NUL each in their own way. */
export const UNSTORABLE = /[\0\p{Surrogate}]/u;

export function parseId(value: unknown): string | undefined {
  return typeof value === 'string' && /^[0-9a-f]{32}$/i.test(value)
    ? value.toLowerCase()
    : undefined;
}

function integer(signed: [number, number], unsignedMax: number): Kind {
  const range = (column: Column): number[] => (column.unsigned ? [0, unsignedMax] : signed);
  return {
    parse(value, column) {
      const [min, max] = range(column);
      const fits = Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
      return fits ? (value as number) + 0 : undefined;
    },
    expected: (column) => `a whole number from ${range(column).join(' to ')}`,
  };
}

function parseDecimal(value: unknown): string | undefined {
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint')
    return undefined;
  const match = /^([+-]?)0*(\d{1,27})(?:\.(\d{1,9})0*)?$/.exec(String(value).slice(0, 100));
  if (!match || String(value).length > 100) return undefined;
  const digits = `${match[2]}.${(match[3] ?? '').padEnd(DECIMAL_PLACES, '0')}`;
  return match[1] === '-' && /[1-9]/.test(digits) ? `-${digits}` : digits;
}

function parseString(given: unknown, { caseInsensitive, fold }: Column): string | undefined {
  if (typeof given !== 'string' || UNSTORABLE.test(given)) return undefined;
  const value = fold ? foldText(given) : given;
  const tooLong =
    value.length > STRING_LENGTH &&
    (value.length > STRING_LENGTH * 2 || Array.from(value).length > STRING_LENGTH);
  if (tooLong) return undefined;
  return caseInsensitive ? foldCase(value) : value;
}

const KINDS: Record<ColumnType, Kind> = {
  boolean: {
    parse: (value) => (typeof value === 'boolean' ? value : undefined),
    expected: () => 'true or false',
  },
  int: integer([Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER], Number.MAX_SAFE_INTEGER),
  smallint: integer([-32768, 32767], 65535),
  number: {
    parse: (value) => (Number.isFinite(value) ? (value as number) + 0 : undefined),
    expected: () => 'a number',
  },
  decimal: {
    parse: parseDecimal,
    expected: () =>
      `a decimal of at most 27 digits before the point and ${DECIMAL_PLACES} after it`,
  },
  string: {
    parse: parseString,
    expected: () => `text of at most ${STRING_LENGTH} characters, without NUL`,
  },
  id: { parse: parseId, expected: () => 'an id of 32 hex digits' },
  date: {
    parse(value) {
      const time = parseTime(value);
      return time?.endsWith(' 00:00:00.000000') ? time.slice(0, 10) : undefined;
    },
    expected: () => 'a date such as 2024-03-01',
  },
  time: { parse: parseTime, expected: () => 'a time such as 2024-03-01T12:00:00Z' },
  data: {
    parse(value) {
      if (typeof value !== 'string') return undefined;
      return Buffer.from(value, 'base64').toString('base64') === value ? value : undefined;
    },
    expected: () => 'base64 text',
  },
};

export const COLUMN_TYPES = Object.keys(KINDS) as ColumnType[];

export function tryValue(column: Column, value: unknown): Value | undefined {
  return KINDS[column.type].parse(value, column);
}

/** Throws a validation error that names `path` if the column cannot hold the value. */
export function requireValue(column: Column, value: unknown, path = column.name): Value {
  const parsed = tryValue(column, value);
  if (parsed === undefined) throw invalid(path, `must be ${KINDS[column.type].expected(column)}`);
  return parsed;
}

/** Reads text from a query string as the column's type. */
export function valueFromText(column: Column, text: string): Value {
  const numeric = column.type === 'int' || column.type === 'smallint' || column.type === 'number';
  const read = column.type === 'boolean' ? parseFlag(text) : numeric ? parseNumber(text) : text;
  return requireValue(column, read);
}

export interface ColumnProblem extends Problem {
  missing?: boolean;
}

/** The value that `data` gives a column. One that does not fit is NULL, and is reported. */
export function valueIn(data: PlainObject, column: Column, problems?: ColumnProblem[]): Value {
  const given = getPath(data, column.path) ?? column.default ?? null;
  const value = given === null ? null : tryValue(column, given);
  if (value === undefined || (value === null && !column.nullable)) {
    const path = column.path.join('.');
    const complaint =
      value === null ? 'is required' : `must be ${KINDS[column.type].expected(column)}`;
    problems?.push({ path, message: `${path} ${complaint}`, missing: value === null });
  }
  return value ?? null;
}

/** The distinct members that `data` gives an array column. What does not fit is left out, and is reported. */
export function membersIn(data: PlainObject, column: Column, problems?: ColumnProblem[]): Value[] {
  const given = getPath(data, column.path) ?? null;
  const report = (at: readonly unknown[], complaint: string, missing = false): [] => {
    const path = at.join('.');
    problems?.push({ path, message: `${path} ${complaint}`, missing });
    return [];
  };
  if (given === null) return column.nullable ? [] : report(column.path, 'is required', true);
  if (!Array.isArray(given) || given.length > MAX_MEMBERS)
    return report(column.path, `must be an array of at most ${MAX_MEMBERS} values`);
  const members = given.flatMap((item: unknown, index) =>
    item === null
      ? []
      : (tryValue(column, item) ??
        report([...column.path, index], `must be ${KINDS[column.type].expected(column)}`)),
  );
  return [...new Set(members)];
}
