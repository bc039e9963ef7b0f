import { checkOptions, ConfigurationError, type SessionInput } from 'nestjs-immutable/core';
import { requireSeconds } from './definition/step-plan.js';
import type { TaskSpec } from './definition/task-spec.js';

export interface TaskModuleOptions {
  /** Plain tasks. Decorated ones are found among the providers. */
  tasks?: readonly TaskSpec[];
  /** False saves tasks for other instances to run. Default true. */
  runner?: boolean;
  /** How many tasks this instance runs at once. Default 10. */
  concurrency?: number;
  /** Seconds between the polls of an idle runner. Default 1. */
  pollInterval?: number;
  /** Seconds of silence after which a runner's step goes to another. Default 30. */
  lease?: number;
  /** Seconds that shutdown waits for running steps. Default 30. */
  shutdownTimeout?: number;
  /** The creator's session as it is now, or nothing if the account may no longer act. */
  refreshSession?: (
    stored: SessionInput,
  ) => SessionInput | undefined | Promise<SessionInput | undefined>;
}

const OWNER = 'ImmutableTaskModule';

/** The module's options, checked and with their defaults. */
export class TaskSettings {
  readonly tasks: readonly TaskSpec[];
  readonly runner: boolean;
  readonly concurrency: number;
  readonly pollInterval: number;
  readonly lease: number;
  readonly shutdownTimeout: number;
  readonly refreshSession: TaskModuleOptions['refreshSession'];

  constructor(options: TaskModuleOptions) {
    checkOptions(OWNER, options, {
      tasks: 'array',
      runner: 'boolean',
      concurrency: 'number',
      pollInterval: 'number',
      lease: 'number',
      shutdownTimeout: 'number',
      refreshSession: 'function',
    });
    this.tasks = options.tasks ?? [];
    this.runner = options.runner ?? true;
    this.concurrency = options.concurrency ?? 10;
    this.pollInterval = requireSeconds(OWNER, 'pollInterval', options.pollInterval ?? 1);
    this.lease = requireSeconds(OWNER, 'lease', options.lease ?? 30);
    this.shutdownTimeout = requireSeconds(OWNER, 'shutdownTimeout', options.shutdownTimeout ?? 30);
    this.refreshSession = options.refreshSession;
    if (!Number.isInteger(this.concurrency) || this.concurrency < 1) {
      throw new ConfigurationError(
        `Option "concurrency" of ${OWNER} must be a whole number, 1 or more. To run no tasks, set "runner" to false.`,
      );
    }
  }
}
