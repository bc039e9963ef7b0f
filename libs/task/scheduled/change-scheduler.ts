import { HttpException, Injectable } from '@nestjs/common';
import {
  getPath,
  invalid,
  isObject,
  omit,
  pathKeys,
  pick,
  plainOf,
  propertiesAlong,
  transformsAny,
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
import { FinalError, NotYetError } from '../run/failure.js';
import { StepCaller } from '../run/step-caller.js';
import { toJson } from '../state/task-data.js';
import {
  requireTime,
  SCHEDULED_CHANGE,
  secondsUntil,
  timeIn,
  type StoredChange,
  type TaskRecord,
} from '../state/task-state.js';
import { TaskStore } from '../state/task-store.js';
import { changeOf } from './change-info.js';
import { changeRedactor } from './change-redactor.js';

const APPLY = 'scheduled change';
const CHECK = 'check of a scheduled change';
const PATIENT = { retry: { ...DEFAULT_RETRY, limit: 12 }, timeout: DEFAULT_TIMEOUT };
const STEP: PlannedStep = { method: APPLY, ...PATIENT, check: { method: CHECK, ...PATIENT } };

/** A change that waits its turn asks again after this long for each one ahead of it. */
const TURN_SECONDS = 0.5;
/** It also sits out their backoff, but not all of a long one, since they may be cancelled. */
const MAX_WAIT_SECONDS = 60;

/** Sorts a record's changes by their time, where the past means now, and then by creation. */
function turnOf({ originalId, data: { change, created } }: TaskRecord): string {
  return `${change!.at > created ? change!.at : created} ${created} ${originalId}`;
}

const receiptOf = (task: TaskRecord): string => `scheduled-change:${task.originalId}`;

function isRefusal(error: unknown): boolean {
  if (!(error instanceof HttpException) || error instanceof DeadlockError) return false;
  return error.getStatus() < 500;
}

/** A hidden field with a transform is a password or the like, of which only a hash may be kept. */
function refuseSecrets(model: RegisteredModel, patch: PlainObject): void {
  const { spec, schema } = model.definition;
  const isSecret = (path: string[]): boolean =>
    model.hidden.has(path[0]) ||
    (!!schema.type && propertiesAlong(schema.type, path).some(({ secret }) => secret));
  const path =
    Object.keys(spec.transform ?? {}).find(
      (at) => isSecret(pathKeys(at)) && (getPath(patch, at) ?? null) !== null,
    ) ??
    (schema.type && transformsAny(schema.type, patch, isSecret));
  if (path) throw invalid(path, 'cannot be scheduled, because it would be stored untransformed');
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
    models.copyRedactors.push(changeRedactor(models, store));
    caller.builtIn.set(APPLY, (task) => this.apply(task, caller.current.signal));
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
    const patch = toJson(plainOf(given, !!model.definition.schema.type));
    if (!isObject(patch)) throw invalid('data', 'must be an object');
    this.runtime.guardCall?.(registry.method(`${model.moduleName}.update`).meta, session);
    const recordId = await model.operations.rehearse({
      id,
      data: patch,
      force: true,
      fromClient: true,
      session,
    });
    refuseSecrets(model, patch);

    const values = pick(patch, model.personal.names);
    const fields = Object.keys(values);
    const change: StoredChange = {
      model: model.definition.name,
      recordId,
      at,
      version: model.definition.upgrades.version || undefined,
      patch: omit(patch, fields),
      ...(fields.length > 0 && {
        personal: { fields, values: await model.personal.sealFor(recordId, values) },
      }),
    };
    const task = { taskName: SCHEDULED_CHANGE, steps: [STEP], data: {}, nextRunTime: at };
    return this.store.create({ ...task, change });
  }

  /** The receipt commits with the revision, in the record's own database, so it applies once. */
  private async apply(task: TaskRecord, signal: AbortSignal): Promise<void> {
    await this.requireTurn(task);
    const { recordId, patch, personal, version = 0 } = task.data.change!;
    const model = this.modelOf(task);
    const { database, entries } = model.store;
    const openValues = async (): Promise<PlainObject> => {
      const values = personal ? await model.personal.openFor(recordId, personal.values) : {};
      if (!isObject(values)) throw new ConflictError("The patch's personal values were erased");
      return values;
    };
    try {
      await database.transaction(async () => {
        if (!(await entries.add(receiptOf(task), 'applied'))) return;
        const data = await model.operations.upgradePatch(
          recordId,
          { ...patch, ...(await openValues()) },
          version,
        );
        await model.call('update', { id: recordId, data, force: true, fromClient: true });
        // A forced update lands on top of an erasure that came in between.
        await openValues();
        // After a timeout, the change may be reported as failed or cancelled.
        signal.throwIfAborted();
      });
    } catch (error) {
      throw isRefusal(error) ? new FinalError(error) : error;
    }
  }

  /** Runners keep no order, and an earlier patch must not overwrite a later one. */
  private async requireTurn(task: TaskRecord): Promise<void> {
    const { model, recordId } = task.data.change!;
    // An earlier change is past its time, so it is at most one backoff away.
    const near = { nextRunTime: { lte: timeIn(PATIENT.retry.maxDelay) } };
    const where = {
      changeModel: model,
      changeRecordId: recordId,
      or: [{ status: 'running' }, near],
    };
    const unfinished = await this.store.query<TaskRecord[]>({ where, all: true });
    const ahead = unfinished.filter((other) => turnOf(other) < turnOf(task));
    if (ahead.length === 0) return;
    const backoff = ahead
      .filter(({ data }) => data.status === 'pending' && data.position.failures > 0)
      .reduce((longest, { data }) => Math.max(longest, secondsUntil(data.nextRunTime!)), 0);
    throw new NotYetError(Math.min(backoff + ahead.length * TURN_SECONDS, MAX_WAIT_SECONDS));
  }

  private modelOf(task: TaskRecord): RegisteredModel {
    return this.models.get(task.data.change!.model, 'A scheduled change');
  }
}
