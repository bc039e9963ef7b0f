import { Injectable } from '@nestjs/common';
import { checkOptions, invalid } from 'nestjs-immutable/core';
import {
  ConflictError,
  ModelRegistry,
  type Page,
  type ScheduledChange,
} from 'nestjs-immutable/model';
import { SCHEDULED_CHANGE, type TaskState } from '../state/task-state.js';
import { requireId } from '../state/task-store.js';
import { cancelled, retried } from '../state/transitions.js';
import { LIST_OPTIONS, TaskControl, type ListOptions } from '../task-control.js';
import { changeOf } from './change-info.js';

export interface ScheduledChangeQuery extends ListOptions {
  model?: string;
  /** The record's `originalId`. */
  recordId?: string;
}

const KIND = 'scheduled change';

function withdrawn(state: TaskState): TaskState {
  if (state.status !== 'running') return cancelled(state);
  throw new ConflictError('It is too late to cancel: the change is being applied');
}

/** The scheduled changes of all models, as far as the current session may see and change them. */
@Injectable()
export class ScheduledChanges {
  /** @internal */
  constructor(
    private readonly control: TaskControl,
    private readonly models: ModelRegistry,
  ) {}

  /** Newest first. */
  async list(query: ScheduledChangeQuery = {}): Promise<Page<ScheduledChange>> {
    const kinds = { ...LIST_OPTIONS, model: 'string', recordId: 'string' } as const;
    checkOptions('a list of scheduled changes', query, kinds);
    const { model, recordId } = query;
    if (model !== undefined && !this.models.find(model)) {
      throw invalid('model', 'must be the name of a model');
    }
    const where = {
      taskName: SCHEDULED_CHANGE,
      changeModel: model,
      changeRecordId: recordId === undefined ? undefined : requireId('recordId', recordId),
    };
    return this.control.page(where, query, (task) => changeOf(task, this.models));
  }

  async get(id: string): Promise<ScheduledChange> {
    return changeOf(await this.control.permitted(KIND, 'read', id), this.models);
  }

  cancel(id: string): Promise<ScheduledChange> {
    return this.change(id, withdrawn);
  }

  /** Applies a failed change again, now. */
  retry(id: string): Promise<ScheduledChange> {
    return this.change(id, retried);
  }

  private async change(
    id: string,
    next: (state: TaskState) => TaskState,
  ): Promise<ScheduledChange> {
    const task = await this.control.permitted(KIND, 'update', id);
    return changeOf(await this.control.change(task, next), this.models);
  }
}
