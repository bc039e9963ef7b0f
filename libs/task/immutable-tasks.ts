import { Injectable } from '@nestjs/common';
import { checkOptions } from 'nestjs-immutable/core';
import type { Page } from 'nestjs-immutable/model';
import { infoOf, type TaskInfo } from './state/task-info.js';
import { SCHEDULED_CHANGE, type TaskRecord } from './state/task-state.js';
import { TaskStore } from './state/task-store.js';
import { cancelled, retried } from './state/transitions.js';
import { LIST_OPTIONS, TaskControl, type ListOptions, type WaitOptions } from './task-control.js';

export interface TaskQuery extends ListOptions {
  taskName?: string;
}

/** The instances of all tasks, as far as the current session may see and change them. */
@Injectable()
export class ImmutableTasks {
  /** @internal */
  constructor(
    private readonly control: TaskControl,
    private readonly store: TaskStore,
  ) {}

  /** Newest first. */
  async list(query: TaskQuery = {}): Promise<Page<TaskInfo>> {
    checkOptions('a list of tasks', query, { ...LIST_OPTIONS, taskName: 'string' });
    const taskName = { not: SCHEDULED_CHANGE, ...(query.taskName && { eq: query.taskName }) };
    return this.control.page({ taskName }, query, infoOf);
  }

  async get(id: string): Promise<TaskInfo> {
    return infoOf(await this.control.permitted('task', 'read', id));
  }

  /** Every revision, newest first. */
  async history(id: string): Promise<TaskInfo[]> {
    const task = await this.control.permitted('task', 'read', id);
    return (await this.store.query<TaskRecord[]>({ historyOf: task.id, all: true })).map(infoOf);
  }

  /** Resolves when the instance has finished, however it ended. */
  async wait(id: string, options?: WaitOptions): Promise<TaskInfo> {
    const task = await this.control.permitted('task', 'read', id);
    return infoOf(await this.control.wait(task.originalId, options));
  }

  /** Starts no further step, and has the completed ones reversed. */
  async cancel(id: string): Promise<TaskInfo> {
    const task = await this.control.permitted('task', 'update', id);
    return infoOf(await this.control.change(task, cancelled));
  }

  /** Runs a failed instance's outstanding steps again, or resumes its reversal if that failed. */
  async retry(id: string): Promise<TaskInfo> {
    const task = await this.control.permitted('task', 'update', id);
    return infoOf(await this.control.change(task, retried));
  }
}
