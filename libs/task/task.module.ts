import { Module, type DynamicModule, type Provider } from '@nestjs/common';
import { checkOptions, Runtime, type AsyncOptions } from 'nestjs-immutable/core';
import { TaskRegistry } from './definition/task-registry.js';
import type { TaskSpec } from './definition/task-spec.js';
import { ImmutableTasks } from './immutable-tasks.js';
import { Runner } from './run/runner.js';
import { StepCaller } from './run/step-caller.js';
import { scheduledChangeController } from './scheduled/change-routes.js';
import { ChangeScheduler } from './scheduled/change-scheduler.js';
import { ScheduledChanges } from './scheduled/scheduled-changes.js';
import { TaskStore } from './state/task-store.js';
import { TaskControl } from './task-control.js';
import { addTaskNamespaces } from './task-namespace.js';
import { TaskSettings, type TaskModuleOptions } from './task-settings.js';

interface RouteOptions {
  /** Where scheduled changes are served, or false for nowhere. Default `scheduled-change`. */
  path?: string | false;
}

const PROVIDERS: Provider[] = [
  TaskStore,
  TaskRegistry,
  StepCaller,
  Runner,
  TaskControl,
  ChangeScheduler,
  ImmutableTasks,
  ScheduledChanges,
  {
    provide: Symbol('immutable task namespaces'),
    inject: [Runtime, TaskStore, TaskControl, StepCaller],
    useFactory: addTaskNamespaces,
  },
  {
    provide: Symbol('immutable plain tasks'),
    inject: [TaskRegistry, TaskSettings],
    useFactory: (registry: TaskRegistry, { tasks }: TaskSettings) => define(registry, tasks),
  },
];

function define(registry: TaskRegistry, specs: readonly TaskSpec[]): void {
  for (const spec of specs) registry.define(spec);
}

/** Durable tasks and scheduled changes. Import it once, beside `ImmutableAppModule`. */
@Module({})
export class ImmutableTaskModule {
  static forRoot({ path, ...options }: TaskModuleOptions & RouteOptions = {}): DynamicModule {
    return this.forRootAsync({ path, useFactory: () => options });
  }

  /** Routes are fixed before any factory runs, so `path` stands beside `useFactory`. */
  static forRootAsync(options: AsyncOptions<TaskModuleOptions> & RouteOptions): DynamicModule {
    const { imports, inject, useFactory, path = 'scheduled-change' } = options;
    if (path !== false) checkOptions('ImmutableTaskModule', { path }, { path: 'string' });
    const settings = async (...dependencies: unknown[]): Promise<TaskSettings> =>
      new TaskSettings(await useFactory(...dependencies));
    return {
      module: ImmutableTaskModule,
      global: true,
      imports,
      controllers: path === false ? [] : [scheduledChangeController(path)],
      providers: [{ provide: TaskSettings, inject, useFactory: settings }, ...PROVIDERS],
      exports: [ImmutableTasks, ScheduledChanges, TaskRegistry],
    };
  }

  /** Registers plain tasks from any module. */
  static forFeature(tasks: readonly TaskSpec[]): DynamicModule {
    const provider = {
      provide: Symbol('immutable plain tasks'),
      inject: [TaskRegistry],
      useFactory: (registry: TaskRegistry) => define(registry, tasks),
    };
    return { module: ImmutableTaskModule, providers: [provider] };
  }
}
