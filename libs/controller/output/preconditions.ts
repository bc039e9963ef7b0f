import { hashValue, HttpError } from 'nestjs-immutable/core';
import { originOf, StaleRevisionError, type ImmutableRecord } from 'nestjs-immutable/model';
import type { Request } from '../route.js';

/** The revision's id. Erasure, relations, views and hooks can change what is sent, so they add to it. */
export function entityTag(record: ImmutableRecord): string {
  const { erased, reshaped } = originOf(record);
  const isBare = !erased && !reshaped && Object.isFrozen(record);
  return isBare ? `"${record.id}"` : `"${record.id}-${hashValue(record).slice(0, 12)}"`;
}

function tagsIn(header: string): string[] {
  return header
    .split(',')
    .map((tag) => tag.trim().replace(/^W\//, '').replaceAll('"', '').toLowerCase());
}

export function isNotModified({ headers }: Request, tag: string): boolean {
  const header = headers['if-none-match'];
  return (
    header !== undefined && tagsIn(header).some((given) => given === '*' || `"${given}"` === tag)
  );
}

/** The revisions that `If-Match` accepts as the latest. Undefined when any will do. */
export function expectedRevisions({ headers }: Request): string[] | undefined {
  const header = headers['if-match'];
  if (header === undefined || header.trim() === '*') return undefined;
  return tagsIn(header).flatMap((tag) => /^[0-9a-f]{32}(?=$|-)/.exec(tag) ?? []);
}

/** Turns the conflict that an `If-Match` caused into a 412. */
export function asPreconditionFailure(
  error: unknown,
  expected: readonly string[] | undefined,
): unknown {
  if (!expected || !(error instanceof StaleRevisionError) || expected.includes(error.latestId))
    return error;
  return new HttpError(
    412,
    'If-Match does not name the latest revision',
    error.current && { current: error.current },
  );
}
