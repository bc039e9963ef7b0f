import type { Class, MethodRef, PlainMethod } from 'nestjs-immutable/core';

export interface RetryOptions {
  /** How many times to try again after the first failure. Default 5. */
  limit?: number;
  /** Seconds before the first retry. Default 1. */
  delay?: number;
  /** Multiplies the delay after each retry. Default 2. */
  factor?: number;
  /** The longest delay, in seconds. Default 3600. */
  maxDelay?: number;
}

/**
 * A method of the task itself, a registry method (`module.mail.send`, `mailModule.send` or
 * `[Mail, 'send']`), or another task (`task.refund.new` or its class).
 */
export type StepMethod = MethodRef | Class;

export interface CheckSpec {
  method: StepMethod;
  /** From paths in the task's data to paths in the args. */
  input?: Readonly<Record<string, string>>;
  /** From paths in the result to paths in the task's data. */
  output?: Readonly<Record<string, string>>;
  retry?: boolean | RetryOptions;
  /** Seconds after which one attempt counts as failed. Default 300. */
  timeout?: number;
}

export interface ActionSpec extends CheckSpec {
  /** Asked before the method runs again. A truthy result says that it took effect already. */
  check?: StepMethod | CheckSpec;
}

export interface StepSpec extends ActionSpec {
  /** Runs once the step has failed for good. */
  error?: StepMethod | ActionSpec;
  /** Undoes the completed step after a later failure or a cancellation. */
  reverse?: StepMethod | ActionSpec;
  /** Lets the task go on if this step fails. */
  ignoreError?: boolean;
  /** Runs the step as an instance of its own, which the task does not wait for. */
  async?: boolean;
}

export type StepOptions = Omit<StepSpec, 'method'>;

/** `retry`, `timeout` and `ignoreError` are the defaults for every step. */
export interface TaskOptions extends Pick<StepSpec, 'retry' | 'timeout' | 'ignoreError'> {
  /** What each instance's own data is merged over. */
  data?: object;
  steps?: readonly (StepMethod | StepSpec)[];
}

export interface TaskSpec extends TaskOptions {
  /** The registry module is `<name>Task`. */
  name: string;
  methods?: Readonly<Record<string, PlainMethod>>;
  steps: readonly (StepMethod | StepSpec)[];
}
