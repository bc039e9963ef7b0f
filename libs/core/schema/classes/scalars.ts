import { types } from 'node:util';
import { parseFlag, parseNumber, parseTime } from '../../data/parse-text.js';
import type { Property, Scalar } from './class-shape.js';

interface Conversion {
  /** Undefined where converting would lose or invent something. */
  read(value: unknown, explicit: boolean): unknown;
  expected: string;
}

/** Turning digits into a bigint takes time that grows faster than their number. */
const BIGINT_TEXT = /^[+-]?\d{1,1000}$/;

function readDate(value: unknown, explicit: boolean): Date | undefined {
  if (types.isDate(value)) return value;
  const time = parseTime(explicit && Number.isInteger(value) ? new Date(value as number) : value);
  return time ? new Date(`${time.slice(0, 23).replace(' ', 'T')}Z`) : undefined;
}

export const CONVERSIONS: Record<Scalar, Conversion> = {
  Date: { read: readDate, expected: 'a time such as 2024-03-01T12:00:00Z' },
  Number: {
    read: (value) =>
      typeof value === 'string'
        ? parseNumber(value)
        : typeof value === 'number'
          ? value
          : undefined,
    expected: 'a number',
  },
  String: {
    read: (value) => (typeof value === 'object' ? undefined : `${value as string}`),
    expected: 'text',
  },
  Boolean: {
    read: (value) => (typeof value === 'object' ? undefined : parseFlag(`${value as string}`)),
    expected: 'true or false',
  },
  BigInt: {
    read(value) {
      const exact =
        typeof value === 'bigint' ||
        Number.isSafeInteger(value) ||
        (typeof value === 'string' && BIGINT_TEXT.test(value));
      return exact ? BigInt(value as string) : undefined;
    },
    expected: 'a whole number, as text if it is large',
  },
};

export function convertScalar({ scalar, typeFunction }: Property, value: unknown): unknown {
  return CONVERSIONS[scalar!].read(value, !!typeFunction);
}
