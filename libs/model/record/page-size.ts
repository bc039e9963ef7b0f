import { ValidationError } from 'nestjs-immutable/core';
import { originOf, type ImmutableRecord } from './record.js';

/** Records in a page that names no limit. */
export const DEFAULT_PAGE = 20;

/** Characters of JSON in one page. A limit in records alone would let a request take gigabytes. */
export const MAX_PAGE_SIZE = 32 * 1024 * 1024;

export class TooMuchDataError extends ValidationError {
  constructor() {
    super([
      {
        path: '',
        message: `These records exceed the limit of ${MAX_PAGE_SIZE} characters. Ask for fewer`,
      },
    ]);
  }
}

/** A record counts each time that it appears. */
export function checkPageSize(records: readonly ImmutableRecord[]): void {
  const size = records.reduce((sum, record) => sum + originOf(record).revision.size, 0);
  if (size > MAX_PAGE_SIZE) throw new TooMuchDataError();
}
