// The public API. Every name here has to keep working in every later release.
import './scheduled/change-info.js'; // Adds to the type `ScheduledChange`.

export { ImmutableTask, Step } from './definition/decorators.js';
export type { StepOptions, StepSpec, TaskOptions, TaskSpec } from './definition/task-spec.js';
export { ImmutableTasks } from './immutable-tasks.js';
export { ScheduledChanges } from './scheduled/scheduled-changes.js';
export type { TaskInfo } from './state/task-info.js';
export type { TaskStatus } from './state/task-state.js';
export type { TaskData, TaskInstance } from './task-namespace.js';
export type { TaskModuleOptions } from './task-settings.js';
export { ImmutableTaskModule } from './task.module.js';
