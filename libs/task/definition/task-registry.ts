import { Injectable } from '@nestjs/common';
import {
  checkOptions,
  ConfigurationError,
  didYouMean,
  ImmutableCore,
  Runtime,
  type OptionKinds,
  type PlainObject,
} from 'nestjs-immutable/core';
import { mergeData, toTaskData } from '../state/task-data.js';
import { infoOf, type TaskInfo } from '../state/task-info.js';
import { requireTime, SCHEDULED_CHANGE } from '../state/task-state.js';
import { TaskStore } from '../state/task-store.js';
import { callsOf, planSteps, type PlannedStep } from './step-plan.js';
import type { TaskOptions, TaskSpec } from './task-spec.js';

/** What `<name>Task.new` and its hooks receive. */
interface NewArgs {
  data?: unknown;
  at?: unknown;
  reason?: unknown;
  /** Set when a step starts the task, so that a repeat of that step finds the first instance. */
  startKey?: string;
}

const TASK_OPTIONS: OptionKinds<TaskOptions> = {
  data: 'object',
  steps: 'array',
  retry: ['boolean', 'object'],
  timeout: 'number',
  ignoreError: 'boolean',
};

const BY_RUNTIME = new WeakMap<Runtime, TaskRegistry>();

/** The tasks that one application defines. */
@Injectable()
export class TaskRegistry {
  private readonly stepsByName = new Map<string, readonly PlannedStep[]>();

  constructor(
    private readonly runtime: Runtime,
    private readonly core: ImmutableCore,
    private readonly store: TaskStore,
  ) {
    BY_RUNTIME.set(runtime, this);
    runtime.hooks.verify.push(() => this.verify());
  }

  /** For a decorated class, which is handed only the runtime. */
  static of(runtime: Runtime, culprit: string): TaskRegistry {
    const registry = BY_RUNTIME.get(runtime);
    if (registry) return registry;
    throw new ConfigurationError(`${culprit} is a task. Import ImmutableTaskModule.forRoot().`);
  }

  get names(): string[] {
    return [...this.stepsByName.keys()];
  }

  /** Whether calling this method starts a task. */
  starts(signature: string): boolean {
    const [, name] = /^(.+)Task\.new$/.exec(signature) ?? [];
    return this.stepsByName.has(name);
  }

  define(spec: TaskSpec): void {
    checkOptions(`task ${spec?.name}`, spec, {
      ...TASK_OPTIONS,
      name: 'string',
      methods: 'object',
    });
    const { name, methods = {}, ...options } = spec;
    if (!name) throw new ConfigurationError('A task needs a name.');
    this.core.module(`${name}Task`, methods);
    this.add(name, options);
  }

  /** Makes a task of the module `<name>Task`, which exists by now. */
  add(taskName: string, options: TaskOptions): void {
    const moduleName = `${taskName}Task`;
    checkOptions(moduleName, options, TASK_OPTIONS);
    if (taskName === SCHEDULED_CHANGE) {
      throw new ConfigurationError(`The task name "${taskName}" is kept for the framework.`);
    }
    const steps = planSteps(moduleName, options);
    const defaults: PlainObject = toTaskData(options.data ?? {});
    const start = async ({ data = {}, at, reason, startKey }: NewArgs): Promise<TaskInfo> =>
      infoOf(
        await this.store.create(
          {
            taskName,
            steps,
            startKey,
            data: mergeData(defaults, toTaskData(data)),
            nextRunTime: at === undefined ? undefined : requireTime(at),
          },
          reason,
        ),
      );
    this.core.method(`${moduleName}.new`, start);
    this.stepsByName.set(taskName, steps);
  }

  private verify(): void {
    const { methods } = this.runtime.registry;
    for (const [name, steps] of this.stepsByName) {
      const unknown = callsOf(steps).find(({ method }) => !methods.has(method))?.method;
      if (unknown === undefined) continue;
      throw new ConfigurationError(
        `A step of ${name}Task calls "${unknown}", which does not exist.` +
          didYouMean(unknown, methods.keys()),
      );
    }
  }
}
