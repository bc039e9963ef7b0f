import { queryPairs, type Request } from 'nestjs-immutable/controller';
import { isObject } from 'nestjs-immutable/core';
import { isRecord, type ShownRecord } from './resource.js';

/** What `list` and `history` answer. */
export interface RecordPage {
  records: ShownRecord[];
  result: { length?: number; next?: string };
}

export interface Paging {
  summary?: string;
  previous?: string;
  next?: string;
}

const DEFAULT_LIMIT = 20;

export function isRecordPage(value: unknown): value is RecordPage {
  if (!isObject(value) || !isObject(value.result)) return false;
  return Array.isArray(value.records) && value.records.every(isRecord);
}

export function parametersOf(request: Request): URLSearchParams {
  return new URLSearchParams(queryPairs(request) as [string, string][]);
}

/** This page's address with some parameters changed, or removed where they are undefined. */
export function urlWith(request: Request, changes: Record<string, string | undefined>): string {
  const parameters = parametersOf(request);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) parameters.delete(name);
    else parameters.set(name, value);
  }
  return `${request.baseUrl}${request.path}${parameters.size > 0 ? `?${parameters}` : ''}`;
}

export function pagingOf(
  request: Request,
  { records, result }: RecordPage,
  defaultLimit = DEFAULT_LIMIT,
): Paging {
  const parameters = parametersOf(request);
  // A `query` may hold an offset of its own, and a cursor has no position to count from.
  if (parameters.has('cursor') || parameters.has('query'))
    return { next: result.next && urlWith(request, { cursor: result.next, offset: undefined }) };
  const offset = Number(parameters.get('offset') ?? 0);
  const limit = result.next ? records.length : Number(parameters.get('limit') ?? defaultLimit);
  const at = (start: number): string =>
    urlWith(request, { offset: start > 0 ? String(start) : undefined });
  const total = result.length === undefined ? '' : ` of ${result.length.toLocaleString('en')}`;
  const end = offset + records.length;
  return {
    summary: records.length > 0 ? `${offset + 1}–${end}${total}` : undefined,
    previous: offset > 0 ? at(Math.min(offset, result.length ?? offset) - limit) : undefined,
    next: result.next && at(end),
  };
}
