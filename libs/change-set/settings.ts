import { checkOptions, ConfigurationError } from 'nestjs-immutable/core';

export interface ChangeSetOptions {
  /** In one call of `apply` or `propose`. Default 1,000. */
  maxOperations?: number;
  /** In characters. Default 1,000. */
  maxReasonLength?: number;
  /** How many revisions one request may undo. Default 10,000. Code has no limit. */
  maxUndo?: number;
}

const OWNER = 'ImmutableChangeSetModule';

/** The module's options, checked and with their defaults. */
export class ChangeSetSettings {
  readonly maxOperations: number;
  readonly maxReasonLength: number;
  readonly maxUndo: number;

  constructor(options: ChangeSetOptions) {
    checkOptions(OWNER, options, {
      maxOperations: 'number',
      maxReasonLength: 'number',
      maxUndo: 'number',
    });
    this.maxOperations = options.maxOperations ?? 1000;
    this.maxReasonLength = options.maxReasonLength ?? 1000;
    this.maxUndo = options.maxUndo ?? 10_000;
    for (const [name, value] of Object.entries(this)) {
      if (!Number.isInteger(value) || value < 1)
        throw new ConfigurationError(
          `Option "${name}" of ${OWNER} must be a whole number, 1 or more.`,
        );
    }
  }
}
