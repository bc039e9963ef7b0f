import { hashValue, HttpError } from 'nestjs-immutable/core';
import { originOf, type ImmutableRecord, type StaleRevisionError } from 'nestjs-immutable/model';
import type { Field } from '../controller-spec.js';
import type { Request } from '../route.js';
import { present } from './present.js';

/** The revision's id. Whatever else can change what is sent, such as an erasure or a view, adds to it. */
export function entityTag(record: ImmutableRecord): string {
  const { opened, reshaped } = originOf(record);
  const isBare =
    !opened.erased && !opened.redacted && !opened.stored && !reshaped && Object.isFrozen(record);
  return isBare ? `"${record.id}"` : `"${record.id}-${hashValue(record).slice(0, 12)}"`;
}

function tagsIn(header: string): string[] {
  return header
    .split(',')
    .map((tag) => tag.trim().replace(/^W\//, '').replaceAll('"', '').toLowerCase());
}

function revisionsIn(header: string): string[] {
  return tagsIn(header).flatMap((tag) => /^[0-9a-f]{32}(?=$|-)/.exec(tag) ?? []);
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
  return revisionsIn(header);
}

/** What `If-None-Match` refuses as the latest revision of a record that is written on. */
export function refusedRevisions({ headers }: Request): '*' | string[] | undefined {
  const header = headers['if-none-match'];
  if (header === undefined) return undefined;
  return header.trim() === '*' ? '*' : revisionsIn(header);
}

/** A stale revision as the client gets it: a 412 if `If-Match` caused it, and with `fields` only. */
export function staleAnswer(
  error: StaleRevisionError,
  request: Request,
  fields?: readonly Field[],
): HttpError {
  const data = error.current && { current: present(error.current, fields) };
  if (expectedRevisions(request)?.includes(error.latestId) === false) {
    return new HttpError(412, 'If-Match does not name the latest revision', data);
  }
  Object.assign(error.getResponse(), data && { data });
  return error;
}
