import {
  checkOptions,
  ConfigurationError,
  isObject,
  MAX_TIMER_MS,
  moduleNameOf,
  pathKeys,
  signatureOf,
  type OptionKinds,
} from 'nestjs-immutable/core';
import type {
  ActionSpec,
  CheckSpec,
  RetryOptions,
  StepMethod,
  StepSpec,
  TaskOptions,
} from './task-spec.js';

/** Pairs, because stored JSON does not keep the order of keys. */
export type PathMap = readonly (readonly [from: string, to: string])[];

/** One method to call, with every default filled in. Instances store this. */
export interface Call {
  /** A registry signature. */
  readonly method: string;
  readonly input?: PathMap;
  readonly output?: PathMap;
  readonly retry?: Required<RetryOptions>;
  readonly timeout: number;
  readonly check?: Call;
}

export interface PlannedStep extends Call {
  readonly error?: Call;
  readonly reverse?: Call;
  readonly ignoreError?: boolean;
  readonly async?: boolean;
}

/** The longest that a timer can wait. */
export const MAX_SECONDS = Math.floor(MAX_TIMER_MS / 1000);
export const DEFAULT_TIMEOUT = 300;
export const DEFAULT_RETRY = { limit: 5, delay: 1, factor: 2, maxDelay: 3600 };
/** Args that decide who is calling and whether rules apply. No data may supply them. */
export const RESERVED_ARGS = ['session', 'allow'];

const METHOD = ['string', 'array', 'function'] as const;
const NESTED = [...METHOD, 'object'] as const;
const CHECK: OptionKinds<CheckSpec> = {
  method: METHOD,
  input: 'object',
  output: 'object',
  retry: ['boolean', 'object'],
  timeout: 'number',
};
const ACTION: OptionKinds<ActionSpec> = { ...CHECK, check: NESTED };
const STEP: OptionKinds<StepSpec> = {
  ...ACTION,
  error: NESTED,
  reverse: NESTED,
  ignoreError: 'boolean',
  async: 'boolean',
};

export function requireSeconds(owner: string, name: string, seconds: number): number {
  if (seconds > 0 && seconds <= MAX_SECONDS) return seconds;
  throw new ConfigurationError(
    `Option "${name}" of ${owner} must be above 0 and at most ${MAX_SECONDS} seconds.`,
  );
}

export function specOf(given: StepMethod | StepSpec): StepSpec {
  return isObject(given) ? (given as unknown as StepSpec) : { method: given as StepMethod };
}

function signatureFor(moduleName: string, method: StepMethod): string {
  if (typeof method === 'function') return `${moduleNameOf(method)}.new`;
  if (typeof method !== 'string') return signatureOf(method);
  if (!method.includes('.')) return `${moduleName}.${method}`;
  // As on the facade: "module.mail.send" is "mailModule.send".
  return method.replace(
    /^(\w)(\w*)\.([^.]+)\.([^.]+)$/,
    (_all, initial: string, rest: string, name: string, member: string) =>
      `${name}${initial.toUpperCase()}${rest}.${member}`,
  );
}

function planRetry(owner: string, retry: CheckSpec['retry']): Call['retry'] {
  if (!retry) return undefined;
  if (retry === true) return DEFAULT_RETRY;
  const label = `"retry" of ${owner}`;
  checkOptions(label, retry, {
    limit: 'number',
    delay: 'number',
    factor: 'number',
    maxDelay: 'number',
  });
  const { limit = DEFAULT_RETRY.limit, delay = DEFAULT_RETRY.delay } = retry;
  const { factor = DEFAULT_RETRY.factor, maxDelay = Math.max(DEFAULT_RETRY.maxDelay, delay) } =
    retry;
  if (!Number.isInteger(limit) || factor < 1) {
    throw new ConfigurationError(`${label} needs a whole "limit" and a "factor" of 1 or more.`);
  }
  return { limit, delay, factor, maxDelay: requireSeconds(label, 'maxDelay', maxDelay) };
}

function planPaths(owner: string, map: CheckSpec['input']): PathMap | undefined {
  const pairs = map && Object.entries(map);
  for (const [from, to] of pairs ?? []) {
    if (typeof to !== 'string' || to === '' || from === '') {
      throw new ConfigurationError(`${owner} must map the path "${from}" to another path.`);
    }
    if (RESERVED_ARGS.includes(pathKeys(to)[0])) {
      throw new ConfigurationError(`${owner} maps to "${to}", which a task's data may not set.`);
    }
  }
  return pairs;
}

/** Checks a task's steps and spells them out, so that an instance needs nothing but its record. */
export function planSteps(moduleName: string, task: TaskOptions): PlannedStep[] {
  const planCall = (owner: string, spec: ActionSpec, kinds: object, outer?: Call): Call => {
    checkOptions(owner, spec, kinds as OptionKinds<ActionSpec>);
    if (!spec.method) throw new ConfigurationError(`${owner} needs a method.`);
    const call: Call = {
      method: signatureFor(moduleName, spec.method),
      input: planPaths(`"input" of ${owner}`, spec.input) ?? outer?.input,
      output: planPaths(`"output" of ${owner}`, spec.output),
      retry: planRetry(owner, spec.retry ?? task.retry),
      timeout: requireSeconds(owner, 'timeout', spec.timeout ?? task.timeout ?? DEFAULT_TIMEOUT),
    };
    if (spec.check === undefined) return call;
    return { ...call, check: planCall(`"check" of ${owner}`, specOf(spec.check), CHECK, call) };
  };

  if (!task.steps?.length) throw new ConfigurationError(`${moduleName} needs at least one step.`);
  return task.steps.map(specOf).map((spec, index) => {
    const owner = `steps[${index}] of ${moduleName}`;
    const call = planCall(owner, spec, STEP);
    if (spec.async && (spec.reverse || spec.output)) {
      throw new ConfigurationError(`${owner} is async, so it can have no "reverse" or "output".`);
    }
    const [error, reverse] = (['error', 'reverse'] as const).map((name) =>
      spec[name] === undefined
        ? undefined
        : planCall(`"${name}" of ${owner}`, specOf(spec[name]), ACTION, call),
    );
    const ignoreError = spec.ignoreError ?? task.ignoreError;
    return { ...call, error, reverse, ignoreError, async: spec.async };
  });
}

/** Every call that the steps can make. */
export function callsOf(steps: readonly PlannedStep[]): Call[] {
  return steps
    .flatMap((step) => [step, step.error, step.reverse])
    .flatMap((call) => [call, call?.check])
    .filter((call) => call !== undefined);
}
