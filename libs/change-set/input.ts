import { didYouMean, invalid, isObject, parseTime, toId } from 'nestjs-immutable/core';
import { DEFAULT_PAGE, parseId } from 'nestjs-immutable/model';
import type { ActivityFilter, Args } from './types.js';

// Checks of what callers give, who may be clients.

const MAX_PAGE = 100;

export function requireKeys(given: unknown, known: readonly string[], what: string): Args {
  if (!isObject(given)) throw invalid('', `${what} must be an object`);
  const stray = Object.keys(given).find((key) => !known.includes(key));
  if (stray === undefined) return given;
  const hint = didYouMean(stray, known) || ` It takes: ${known.join(', ')}`;
  throw invalid(stray.slice(0, 100), `is not part of ${what.toLowerCase()}.${hint}`);
}

export function requireId(name: string, given: unknown): string {
  const id = parseId(given);
  if (id === undefined) throw invalid(name, 'must be an id of 32 hex digits');
  return id;
}

export function optionalFlag(name: string, given: unknown): boolean {
  if (given === undefined || typeof given === 'boolean') return given === true;
  throw invalid(name, 'must be true or false');
}

export function pageLimit(given: unknown = DEFAULT_PAGE): number {
  if (Number.isInteger(given) && Number(given) >= 1 && Number(given) <= MAX_PAGE)
    return Number(given);
  throw invalid('limit', `must be a whole number from 1 to ${MAX_PAGE}`);
}

/** An account's id as records show it, or as the app's login gives it. */
export function accountIn(given: unknown): string | undefined {
  if (given === undefined) return undefined;
  if ((typeof given === 'string' && given !== '') || Number.isSafeInteger(given))
    return toId(given as string);
  throw invalid('authorId', 'must be the id of an account');
}

function timeIn(name: string, given: unknown): string | undefined {
  const time = given === undefined ? undefined : parseTime(given);
  if (given === undefined || time) return time;
  throw invalid(name, 'must be a time such as 2031-03-01T12:00:00Z');
}

export interface Period {
  readonly authorId?: string;
  readonly from?: string;
  readonly to?: string;
}

export function periodOf({ authorId, from, to }: ActivityFilter): Period {
  const isDay = typeof to === 'string' && /^\d{4}-\d\d-\d\d$/.test(to);
  const period = {
    authorId: accountIn(authorId),
    from: timeIn('from', from),
    to: timeIn('to', isDay ? `${to}T23:59:59.999999Z` : to),
  };
  if (period.from && period.to && period.from > period.to)
    throw invalid('to', 'must not be before from');
  return period;
}
