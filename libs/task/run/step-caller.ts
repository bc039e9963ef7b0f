import { Injectable } from '@nestjs/common';
import {
  ConfigurationError,
  deepClone,
  hashValue,
  isObject,
  omit,
  resumeSession,
  Runtime,
  withTimeout,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { RESERVED_ARGS, type Call } from '../definition/step-plan.js';
import { TaskRegistry } from '../definition/task-registry.js';
import { mapPaths, mergeData, requireRoom, toJson } from '../state/task-data.js';
import type { TaskRecord, TaskState } from '../state/task-state.js';
import { TaskStore } from '../state/task-store.js';
import { nextCall } from '../state/transitions.js';
import { TaskSettings } from '../task-settings.js';
import { namedError } from './failure.js';

/** What `ai.step` says while a task's method runs. */
export interface StepContext {
  readonly taskId: string;
  /** The same for every attempt at this action and for its check. 32 hex digits. */
  readonly idempotencyKey: string;
  /** Starts at 1. */
  readonly attempt: number;
  /** Aborted when the call has timed out, or is no longer this runner's. */
  readonly signal: AbortSignal;
}

function idempotencyKeyOf({ originalId, data: state }: TaskRecord): string {
  const { step, phase } = state.position;
  // A step that was undone is a new piece of work when it runs again, as is each error report.
  const round = phase === 'error' ? state.retries : state.progress[step].reversals;
  return hashValue([originalId, step, phase, round]);
}

function argsOf(state: TaskState, { input }: Call): PlainObject {
  const args = deepClone(input ? mapPaths(state.data, input) : state.data);
  if (state.position.phase !== 'error') return args;
  return { ...args, error: { name: state.error!.name, message: state.error!.message } };
}

/** Makes the call that an instance is due for, as its creator. */
@Injectable()
export class StepCaller {
  /** The framework's own steps, which are not registry methods. */
  readonly builtIn = new Map<string, (task: TaskRecord) => Promise<unknown>>();
  /** By call scope, which all the nested calls of a step share. */
  private readonly contexts = new WeakMap<object, StepContext>();

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: TaskSettings,
    private readonly tasks: TaskRegistry,
    private readonly store: TaskStore,
  ) {}

  get current(): StepContext {
    const scope = this.runtime.context.frame?.scope;
    const step = scope && this.contexts.get(scope);
    if (!step) throw new ConfigurationError('ai.step works only while a task runs a method.');
    return step;
  }

  /** Undefined if the creator's account is gone or disabled. */
  sessionFor({ creator }: TaskState): Promise<Session | undefined> {
    const refresh = this.settings.refreshSession ?? this.runtime.refreshSession;
    return withTimeout(resumeSession(creator, refresh), this.settings.lease * 1000, () => {
      throw new Error('refreshSession did not answer within one lease.');
    });
  }

  /** Throws if this deployment lacks the method, as an older one does during a rollout. */
  requireMethod(state: TaskState): void {
    const { method } = nextCall(state);
    if (!this.builtIn.has(method)) this.runtime.registry.method(method);
  }

  call(task: TaskRecord, session: Session, lost: AbortSignal): Promise<unknown> {
    const { context } = this.runtime;
    const call = nextCall(task.data);
    const { failures, interruptions } = task.data.position;
    const controller = new AbortController();
    lost.addEventListener('abort', () => controller.abort(lost.reason));
    const step = Object.freeze({
      taskId: task.originalId,
      idempotencyKey: idempotencyKeyOf(task),
      attempt: failures + interruptions + 1,
      signal: controller.signal,
    });
    const scope = { session, requestId: session.requestId };
    this.contexts.set(scope, step);
    // Nothing can stop a method, so one that ignores the signal is left behind.
    const aborted = new Promise<never>((_resolve, reject) =>
      step.signal.addEventListener('abort', () => reject(step.signal.reason as Error)),
    );
    const expire = (): void =>
      controller.abort(namedError('TimeoutError', `${call.method} took over ${call.timeout} s`));
    const timer = setTimeout(expire, call.timeout * 1000);
    const reason = task.data.reason === undefined ? undefined : { text: task.data.reason };
    const running = context.run({ scope, session, reason }, () =>
      this.invoke(task, call, step.idempotencyKey),
    );
    return Promise.race([aborted, running]).finally(() => clearTimeout(timer));
  }

  /** The task's data with a call's result merged in. */
  dataAfter(state: TaskState, result: unknown): PlainObject {
    const { output, method } = nextCall(state);
    if (output) return requireRoom(mapPaths(toJson(result), output, state.data));
    const { phase, checking } = state.position;
    if (phase !== 'method' || checking || this.tasks.starts(method)) return state.data;
    const json = toJson(result);
    if (!isObject(json)) return state.data;
    return requireRoom(mergeData(state.data, omit(json, RESERVED_ARGS)));
  }

  private async invoke(task: TaskRecord, call: Call, startKey: string): Promise<unknown> {
    const { taskName, steps, position, data } = task.data;
    const builtIn = this.builtIn.get(call.method);
    if (builtIn) return builtIn(task);
    const step = steps[position.step];
    if (step.async && position.phase === 'method') {
      // The check is for the step's own instance. Starting that twice does no harm.
      if (position.checking) return false;
      await this.store.create({ taskName, data, startKey, steps: [{ ...step, async: false }] });
      return undefined;
    }
    const args = argsOf(task.data, call);
    const method = this.runtime.registry.method(call.method);
    return method.call(this.tasks.starts(call.method) ? { data: args, startKey } : args);
  }
}
