import {
  addNamespace,
  checkOptions,
  lookupNamespace,
  mapValues,
  moduleNameOf,
  type Class,
  type Runtime,
  type Session,
  type Untyped,
} from 'nestjs-immutable/core';
import type { StepCaller, StepContext } from './run/step-caller.js';
import { infoOf, type TaskInfo } from './state/task-info.js';
import type { TaskRecord, TaskState } from './state/task-state.js';
import type { TaskStore } from './state/task-store.js';
import { cancelled, retried } from './state/transitions.js';
import type { TaskControl, WaitOptions } from './task-control.js';

/** What `new` gives. Its methods act as the creator, on the latest revision. */
export interface TaskInstance<Data = Untyped> extends TaskInfo<Data> {
  current(): Promise<TaskInfo<Data>>;
  /** Resolves when the instance has finished, however it ended. */
  wait(options?: WaitOptions): Promise<TaskInfo<Data>>;
  cancel(): Promise<TaskInfo<Data>>;
  retry(): Promise<TaskInfo<Data>>;
}

export interface Task<Data = Untyped> {
  /** Saves an instance and returns. A runner starts it, at `at` if that is given. Its writes have the `reason`. */
  new: (
    data?: Partial<Data>,
    options?: { at?: string | Date; reason?: string },
  ) => Promise<TaskInstance<Data>>;
}

/** Augment this to type `ai.task.<name>` and its data: `interface TaskData { order: Order }`. */
export interface TaskData {}

type TaskNamespace = (<Data = Untyped>(type: Class) => Task<Data>) &
  (keyof TaskData extends never
    ? Record<string, Task>
    : { readonly [Name in keyof TaskData]: Task<TaskData[Name]> });

declare module 'nestjs-immutable/core' {
  interface ImmutableNamespaces {
    readonly task: TaskNamespace;
    readonly step: StepContext;
  }
}

export function addTaskNamespaces(
  runtime: Runtime,
  store: TaskStore,
  control: TaskControl,
  caller: StepCaller,
): void {
  const instanceOf = (info: TaskInfo, session: Session): TaskInstance => {
    const show = async (work: () => Promise<TaskRecord>): Promise<TaskInfo> =>
      infoOf(await runtime.context.runAs(session, work));
    const change = (next: (state: TaskState) => TaskState): Promise<TaskInfo> =>
      show(async () => control.change(await store.latest(info.id), next));
    const methods = {
      current: () => show(() => store.latest(info.id)),
      wait: (options?: WaitOptions) => show(() => control.wait(info.id, options)),
      cancel: () => change(cancelled),
      retry: () => change(retried),
    };
    // Not enumerable, so that an instance can be sent or compared as plain data.
    const descriptors = mapValues<unknown, PropertyDescriptor>(methods, (value) => ({ value }));
    return Object.defineProperties({ ...info }, descriptors) as TaskInstance;
  };

  addNamespace(runtime, 'task', (_ai, source) =>
    lookupNamespace<Class>((key): Task => {
      const signature = `${typeof key === 'string' ? `${key}Task` : moduleNameOf(key)}.new`;
      return {
        async new(data, options = {}) {
          checkOptions(signature, options, { at: ['string', 'object'], reason: 'string' });
          const method = runtime.registry.method(signature);
          const session = source?.() ?? runtime.context.requireSession(signature);
          const args = { data: data === undefined ? {} : data, ...options };
          return instanceOf((await method.call(args, { session })) as TaskInfo, session);
        },
      };
    }),
  );

  // The facade keeps this object, so each property is looked up when it is read.
  addNamespace(runtime, 'step', (): StepContext => ({
    get taskId() {
      return caller.current.taskId;
    },
    get idempotencyKey() {
      return caller.current.idempotencyKey;
    },
    get attempt() {
      return caller.current.attempt;
    },
    get signal() {
      return caller.current.signal;
    },
  }));
}
