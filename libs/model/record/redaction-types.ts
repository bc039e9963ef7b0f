/** Give `id` and `fields`, or `deletedBefore`. */
export interface RedactOptions {
  /** A model's name, class or definition. */
  model: string | object;
  /** Any id of the record. */
  id?: string;
  /** Top-level properties, by today's names. */
  fields?: readonly string[];
  /** Removes all data of the records that were deleted before then. */
  deletedBefore?: string | Date;
  /** Kept in the log for ever. */
  reason: string;
  /** Only checks and counts. */
  plan?: boolean;
}

/** What a redaction has changed, or would. */
export interface Redaction {
  records: number;
  revisions: number;
}

/** What another lib has to remove from its copies. */
export interface RedactedValues {
  readonly modelName: string;
  readonly originalIds: readonly string[];
  /** Absent when all data goes. */
  readonly fields?: readonly string[];
  readonly reason: string;
  /** Whether a revision held this value in this field. */
  held(field: string, value: unknown): boolean;
}

export type CopyRedactor = (values: RedactedValues) => Promise<void>;
