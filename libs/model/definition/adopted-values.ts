import {
  getPath,
  parseFlag,
  parseNumber,
  parseTime,
  type PlainObject,
} from 'nestjs-immutable/core';
import { tryValue, type Value } from './column-values.js';
import type { Column } from './columns.js';

// immutable-core-model handed any value to the server, which made it fit the column.

/** Whether the data has no value that the column can hold, so that an adopted one may stand in. */
export function leavesOpen(data: PlainObject, column: Column): boolean {
  const given = getPath(data, column.path) ?? column.default ?? null;
  // The original wrote 0 for a flag that was absent, which is no value of the record.
  if (given === null) return column.type !== 'boolean' || !column.nullable;
  return tryValue(column, given) === undefined;
}

/** A value from the original's column. Undefined if no column here can hold it. */
export function heldValue(column: Column, stored: Value): Value | undefined {
  const isZeroDate = column.type !== 'string' && String(stored).startsWith('0000-00-00');
  return stored === null || isZeroDate ? null : tryValue(column, stored);
}

function coerce({ type }: Column, value: string | number | boolean): unknown {
  const scalar = typeof value === 'boolean' ? Number(value) : value;
  const number = typeof scalar === 'string' ? parseNumber(scalar.trim()) : scalar;
  switch (type) {
    case 'string':
      return Array.from(String(scalar)).slice(0, 255).join('');
    case 'int':
    case 'smallint':
      return number === undefined ? number : Math.sign(number) * Math.round(Math.abs(number));
    case 'boolean':
      return typeof scalar === 'string' ? parseFlag(scalar) : scalar >= 1;
    case 'date':
      return parseTime(scalar)?.slice(0, 10);
    default:
      return number;
  }
}

/**
 * What the server makes of a value, for a row whose column the original left empty: it wrote a
 * unique value only when that changed. Undefined where there is no plain answer.
 */
export function coercedValue(data: PlainObject, column: Column): Value | undefined {
  const value = getPath(data, column.path);
  const isScalar =
    typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
  return isScalar ? tryValue(column, coerce(column, value)) : undefined;
}
