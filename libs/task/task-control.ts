import { Injectable } from '@nestjs/common';
import {
  checkOptions,
  ConfigurationError,
  invalid,
  isSystem,
  Runtime,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { AccessControl } from 'nestjs-immutable/access';
import { ModelRegistry, NotFoundError, UnavailableError, type Page } from 'nestjs-immutable/model';
import { setTimeout as sleep } from 'node:timers/promises';
import { namedError } from './run/failure.js';
import { Runner } from './run/runner.js';
import {
  isFinished,
  STATUSES,
  TASK_MODEL,
  type TaskRecord,
  type TaskState,
  type TaskStatus,
} from './state/task-state.js';
import { TaskStore } from './state/task-store.js';

export interface ListOptions {
  status?: TaskStatus | readonly TaskStatus[];
  /** Default 20, at most 1,000. */
  limit?: number;
  /** The `next` of the page before. */
  cursor?: string;
}

export interface WaitOptions {
  /** Seconds after which to reject. By default there is no limit. */
  timeout?: number;
}

type Action = 'list' | 'read' | 'update';
export type Kind = 'task' | 'scheduled change';

export const LIST_OPTIONS = {
  status: ['string', 'array'],
  limit: 'number',
  cursor: 'string',
} as const;

const MAX_PAGE = 1000;
const FIRST_WAIT_MS = 10;
const LONGEST_WAIT_MS = 500;

/** What tasks and scheduled changes share: who may see them, and changing them from outside. */
@Injectable()
export class TaskControl {
  constructor(
    private readonly runtime: Runtime,
    private readonly store: TaskStore,
    private readonly runner: Runner,
    private readonly models: ModelRegistry,
    private readonly access: AccessControl,
  ) {}

  /** The latest revision, for its creator or for a session that the model's rules allow. */
  async permitted(kind: Kind, action: Action, id: unknown): Promise<TaskRecord> {
    const session = this.session();
    const task = await this.store.latest(id, kind);
    if ((task.data.change ? 'scheduled change' : 'task') !== kind) throw new NotFoundError(kind);
    const isCreator = session.accountId !== undefined && session.accountId === task.accountId;
    if (isCreator || this.mayAll(action, session)) return task;
    throw this.models.get(TASK_MODEL).access.denial(action, session);
  }

  /** Newest first. */
  async page<T>(
    conditions: PlainObject,
    { status, limit = 20, cursor }: ListOptions,
    show: (task: TaskRecord) => T | Promise<T>,
  ): Promise<Page<T>> {
    const session = this.session();
    const seesAll = this.mayAll('list', session);
    if (!seesAll && session.accountId === undefined) {
      throw this.models.get(TASK_MODEL).access.denial('list', session);
    }
    if (![status ?? []].flat().every((given) => STATUSES.includes(given))) {
      throw invalid('status', `must be one of ${STATUSES.join(', ')}`);
    }
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE) {
      throw invalid('limit', `must be a whole number from 1 to ${MAX_PAGE}`);
    }
    const all = { ...conditions, status, accountId: seesAll ? undefined : session.accountId };
    const where = Object.fromEntries(Object.entries(all).filter(([, is]) => is !== undefined));
    const query = { where, limit, cursor, order: ['created', 'desc'], page: true };
    const page = await this.store.query<Page<TaskRecord>>(query);
    return { ...page, records: await Promise.all(page.records.map(async (task) => show(task))) };
  }

  /** Applies a transition to the latest revision, whoever else is writing. */
  async change(known: TaskRecord, next: (state: TaskState) => TaskState): Promise<TaskRecord> {
    for (let task = known; ; task = await this.store.latest(task.id)) {
      const written = await this.store.append(task, next(task.data));
      if (written) return written;
    }
  }

  /** Asks the database, because any instance of the application may be the one that runs it. */
  async wait(id: string, options: WaitOptions = {}): Promise<TaskRecord> {
    checkOptions('wait', options, { timeout: 'number' });
    const deadline = performance.now() + (options.timeout ?? Infinity) * 1000;
    for (let pause = FIRST_WAIT_MS; ; pause = Math.min(pause * 1.5, LONGEST_WAIT_MS)) {
      const task = await this.store.latest(id);
      if (isFinished(task.data)) return task;
      if (this.store.inTransaction) {
        throw new ConfigurationError('Wait for a task after the transaction, not inside it.');
      }
      const left = deadline - performance.now();
      if (left <= 0) {
        throw namedError('TimeoutError', `Task ${id} has not finished in ${options.timeout} s`);
      }
      await sleep(Math.min(pause, left));
      if (this.runner.stopped) throw new UnavailableError('The application is shutting down');
    }
  }

  private session(): Session {
    return this.runtime.context.requireSession('Reading or changing a task');
  }

  private mayAll(action: Action, session: Session): boolean {
    const request = { session, model: TASK_MODEL.name, action, scope: 'any' } as const;
    return isSystem(session) || this.access.allowModel({ ...request, safeDefaults: true });
  }
}
