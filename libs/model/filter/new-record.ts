import type { PlainObject } from 'nestjs-immutable/core';
import { NO_ACCOUNT, valueIn, type Value } from '../definition/column-values.js';
import type { Column } from '../definition/columns.js';
import { nextCreateTime } from '../definition/time.js';
import type { Filter } from './filter.js';

function matchesLike(text: string, pattern: string): boolean {
  const source = pattern.replace(/!(.)|(.)/gsu, (_all, escaped?: string, plain?: string) => {
    if (plain === '%' || plain === '_') return plain === '%' ? '.*' : '.';
    return `\\u{${(escaped ?? plain)!.codePointAt(0)!.toString(16)}}`;
  });
  return new RegExp(`^${source}$`, 'isu').test(text);
}

/** Applies the conditions that access rules are made of to a record that no database holds yet. */
export function holdsForNew(filter: Filter, data: PlainObject, accountId = NO_ACCOUNT): boolean {
  const builtIn: Record<string, Value> = {
    accountId,
    authorId: accountId,
    createTime: nextCreateTime(),
  };
  const valueOf = (column: Column): Value =>
    column.builtIn ? (builtIn[column.name] ?? null) : valueIn(data, column);
  const holds = (part: Filter): boolean => {
    if (typeof part === 'boolean') return part;
    switch (part.kind) {
      case 'and':
        return part.filters.every(holds);
      case 'or':
        return part.filters.some(holds);
      case 'not':
        return !holds(part.filter);
      case 'null':
        return valueOf(part.column) === null;
      case 'in':
        return part.values.includes(valueOf(part.column));
      case 'like': {
        const value = valueOf(part.column);
        return value !== null && matchesLike(String(value), part.pattern);
      }
      case 'compare': {
        const [a, b] = [valueOf(part.column), part.value].map((value) =>
          part.column.type === 'decimal' && value !== null ? Number(value) : value,
        );
        if (a === null || b === null) return false;
        return part.op.includes(a === b ? '=' : a < b ? '<' : '>');
      }
      default:
        return false;
    }
  };
  return holds(filter);
}
