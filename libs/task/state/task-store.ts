import { Injectable } from '@nestjs/common';
import { invalid, Runtime, storeSession } from 'nestjs-immutable/core';
import {
  ModelRegistry,
  nextCreateTime,
  NotFoundError,
  parseId,
  StaleRevisionError,
  withReason,
  type Query,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { requireRoom } from './task-data.js';
import { TASK_MODEL, timeIn, type TaskRecord, type TaskState } from './task-state.js';
import { positionAt } from './transitions.js';

type NewTask = Pick<
  TaskState,
  'taskName' | 'steps' | 'data' | 'nextRunTime' | 'startKey' | 'change'
>;

export function requireId(name: string, given: unknown): string {
  const id = parseId(given);
  if (id === undefined) throw invalid(name, 'must be an id of 32 hex digits');
  return id;
}

/** Reads and writes instances as the current session. It applies no rules: its callers do. */
@Injectable()
export class TaskStore {
  /** Tells this process's runner that an instance is due at a time. */
  onDue?: (time: string) => void;
  private readonly model: RegisteredModel;

  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
  ) {
    this.model = models.register(TASK_MODEL);
  }

  get inTransaction(): boolean {
    return this.model.store.database.transactionFor('read') !== undefined;
  }

  /** Its steps write with this reason, or else with that of the current call. */
  async create(task: NewTask, reason?: unknown): Promise<TaskRecord> {
    const session = this.runtime.context.requireSession(`${task.taskName}Task.new`);
    requireRoom(task.change ?? task.data);
    const data: TaskState = {
      ...task,
      status: 'pending',
      created: nextCreateTime(),
      nextRunTime: task.nextRunTime ?? timeIn(0),
      creator: storeSession(this.runtime, session),
      reason: withReason(this.models, reason, () => this.models.changeSets?.reason?.text),
      progress: task.steps.map(() => ({ status: 'waiting', reversals: 0 })),
      position: positionAt(0, 'method'),
      retries: 0,
    };
    return this.announce(await this.model.call('create', { data, allow: true, duplicate: true }));
  }

  /** Writes the next revision, unless somebody else has. This is the only lock there is. */
  async append(parent: TaskRecord, data: TaskState): Promise<TaskRecord | undefined> {
    const args = { id: parent.id, data, merge: false, allow: true };
    try {
      return this.announce(await this.model.call('update', args));
    } catch (error) {
      if (error instanceof StaleRevisionError) return undefined;
      throw error;
    }
  }

  async latest(id: unknown, what = 'task'): Promise<TaskRecord> {
    const query = { where: { id: requireId('id', id) }, current: true, one: true };
    const record = await this.query<TaskRecord | undefined>(query);
    if (!record) throw new NotFoundError(what);
    return record;
  }

  /** The poll. Finished instances have no `nextRunTime`, so they are outside the index range. */
  due(taskNames: readonly string[], limit: number): Promise<TaskRecord[]> {
    const changeModel = this.models.all.map(({ definition }) => definition.name);
    const where = {
      nextRunTime: { lte: timeIn(0) },
      or: [{ taskName: taskNames }, { changeModel }],
    };
    return this.query({ where, order: 'nextRunTime', limit, all: true });
  }

  query<T>(query: Query & { historyOf?: string }): Promise<T> {
    return this.model.call('query', { ...query, allow: true, fresh: true });
  }

  private announce(record: TaskRecord): TaskRecord {
    const { status, nextRunTime } = record.data;
    if (status === 'pending') this.runtime.context.afterCommit(() => this.onDue?.(nextRunTime!));
    return record;
  }
}
