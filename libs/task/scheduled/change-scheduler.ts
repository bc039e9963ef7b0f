import { HttpException, Injectable } from '@nestjs/common';
import {
  getPath,
  invalid,
  isObject,
  omit,
  pathKeys,
  pick,
  Runtime,
  type PlainObject,
} from 'nestjs-immutable/core';
import {
  ConflictError,
  DeadlockError,
  ModelRegistry,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { DEFAULT_RETRY, DEFAULT_TIMEOUT, type PlannedStep } from '../definition/step-plan.js';
import { FinalError } from '../run/failure.js';
import { StepCaller } from '../run/step-caller.js';
import { toJson } from '../state/task-data.js';
import {
  requireTime,
  SCHEDULED_CHANGE,
  type StoredChange,
  type TaskRecord,
} from '../state/task-state.js';
import { TaskStore } from '../state/task-store.js';
import { changeOf } from './change-info.js';

const APPLY = 'scheduled change';
const CHECK = 'check of a scheduled change';
const PATIENT = { retry: { ...DEFAULT_RETRY, limit: 12 }, timeout: DEFAULT_TIMEOUT };
const STEP: PlannedStep = { method: APPLY, ...PATIENT, check: { method: CHECK, ...PATIENT } };

const receiptOf = (task: TaskRecord): string => `scheduled-change:${task.originalId}`;

function isRefusal(error: unknown): boolean {
  if (!(error instanceof HttpException) || error instanceof DeadlockError) return false;
  return error.getStatus() < 500;
}

/** A hidden field with a transform is a password or the like, of which only a hash may be kept. */
function refuseSecrets({ definition, hidden }: RegisteredModel, patch: PlainObject): void {
  for (const path of Object.keys(definition.spec.transform ?? {})) {
    if (hidden.has(pathKeys(path)[0]) && (getPath(patch, path) ?? null) !== null) {
      throw invalid(path, 'cannot be scheduled, because it would be stored untransformed');
    }
  }
}

/** Turns a patch and a time into a task of one step, and is that step. */
@Injectable()
export class ChangeScheduler {
  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
    private readonly store: TaskStore,
    caller: StepCaller,
  ) {
    models.scheduler = async (...args) => changeOf(await this.schedule(...args), models);
    caller.builtIn.set(APPLY, (task) => this.apply(task));
    caller.builtIn.set(CHECK, (task) => this.modelOf(task).store.entries.get(receiptOf(task)));
  }

  private async schedule(
    model: RegisteredModel,
    id: string,
    given: unknown,
    time: unknown,
  ): Promise<TaskRecord> {
    const { context, registry } = this.runtime;
    const session = context.requireSession('schedule');
    const at = requireTime(time);
    const patch = toJson(given);
    if (!isObject(patch)) throw invalid('data', 'must be an object');
    this.runtime.guardCall?.(registry.method(`${model.moduleName}.update`).meta, session);
    const recordId = await model.update.rehearse({ id, data: patch, force: true, session });
    refuseSecrets(model, patch);

    const values = pick(patch, model.personal.names);
    const fields = Object.keys(values);
    const change: StoredChange = {
      model: model.definition.name,
      recordId,
      at,
      patch: omit(patch, fields),
      ...(fields.length > 0 && {
        personal: { fields, values: await model.personal.sealFor(recordId, values) },
      }),
    };
    const task = { taskName: SCHEDULED_CHANGE, steps: [STEP], data: {}, nextRunTime: at };
    return this.store.create({ ...task, change });
  }

  /** The receipt commits with the revision, in the record's own database, so it applies once. */
  private async apply(task: TaskRecord): Promise<void> {
    const { recordId, patch, personal } = task.data.change!;
    const model = this.modelOf(task);
    const { database, entries } = model.store;
    try {
      await database.transaction(async () => {
        if (!(await entries.add(receiptOf(task), 'applied'))) return;
        const values = personal ? await model.personal.openFor(recordId, personal.values) : {};
        if (!isObject(values)) throw new ConflictError("The patch's personal values were erased");
        await model.call('update', { id: recordId, data: { ...patch, ...values }, force: true });
      });
    } catch (error) {
      throw isRefusal(error) ? new FinalError(error) : error;
    }
  }

  private modelOf(task: TaskRecord): RegisteredModel {
    return this.models.get(task.data.change!.model, 'A scheduled change');
  }
}
