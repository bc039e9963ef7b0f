import { ConfigurationError, type PlainObject, type Problem } from 'nestjs-immutable/core';

/** The input cannot be read as it is, and the message says what would settle that. */
export class InputError extends ConfigurationError {}

export interface InputRow {
  /** Such as `line 12`. */
  readonly place: string;
  readonly data: PlainObject;
  /** What an export, or a column that an option names, says of the record. */
  readonly accountId?: unknown;
  readonly createTime?: unknown;
  /** Values that could not be read. */
  readonly problems?: readonly Problem[];
}

export interface Input {
  /** It is what `export` wrote, so its values have been through the transforms. */
  readonly isExport: boolean;
  /** What the input calls the property at this path. */
  columnOf(path: string): string;
  /** Reads it from the start, each time. */
  rows(): AsyncIterable<InputRow>;
}

export const NOT_LIVE =
  'is a past or deleted revision. Only an export without --history can be imported';
