import {
  deepFreeze,
  isPlainObject,
  mapValues,
  pick,
  type PlainObject,
  type Runtime,
} from 'nestjs-immutable/core';
import {
  ImmutableRecord,
  type ModelRegistry,
  type PlainRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { RecordedCall } from './recording.js';
import { reviveError } from './revive-error.js';

const MODEL_METHOD = /^(.+)Model\.\w+$/;

function isRecord(value: unknown): value is PlainRecord & PlainObject {
  return isPlainObject(value) && ['id', 'originalId', 'createTime'].every((key) => key in value);
}

/** A query with no `one`, `all` or `page` fetches its records later, and the log never sees them. */
function lengthOnly({ name, end }: RecordedCall): object {
  const refuse = (): never => {
    throw new Error(`The log holds only the length of this ${name}. Query with all or page.`);
  };
  const methods = { each: async () => refuse(), [Symbol.asyncIterator]: refuse };
  return Object.assign(Object.create(methods) as object, end!.result as object);
}

/** Turns what a log kept back into what the code was given. */
export class Reviver {
  /** A logged record does not name its model, but the call that first returned it does. */
  private readonly modelById = new Map<string, RegisteredModel>();

  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
    calls: readonly RecordedCall[],
  ) {
    for (const call of calls) {
      const model = this.modelOf(call);
      if (!model) continue;
      const result = call.end!.result as { records?: unknown } | undefined;
      for (const item of [result?.records ?? result].flat()) {
        if (isRecord(item)) this.modelById.set(item.id, model);
      }
    }
  }

  /** Returns or throws what the call did. */
  outcome(call: RecordedCall): unknown {
    const { resolved, result, error } = call.end!;
    if (!resolved) throw reviveError(error);
    if (!this.modelOf(call)) return this.value(result);
    if (Object.keys(Object(result) as object).join() === 'length') return lengthOnly(call);
    return this.value(result, call.args.plain !== true);
  }

  /** A copy, so that code which changes what it is given cannot change the recording. */
  value(logged: unknown, withRecords = true): unknown {
    if (Array.isArray(logged)) return logged.map((item) => this.value(item, withRecords));
    if (!isPlainObject(logged)) return logged;
    const copy = mapValues(logged, (item) => this.value(item, withRecords));
    if (!withRecords || !isRecord(copy)) return copy;
    const model = this.modelById.get(copy.id);
    return model ? this.record(model, copy) : copy;
  }

  private modelOf({ name }: RecordedCall): RegisteredModel | undefined {
    return this.models.find(MODEL_METHOD.exec(name)?.[1] ?? '');
  }

  private record(model: RegisteredModel, fields: PlainRecord & PlainObject): object {
    const data = deepFreeze(fields.data as PlainObject);
    const revision = { ...fields, data, size: 0, deleted: fields.isDeleted };
    const { session } = this.runtime.context;
    // A log from before records had `createdAt` does not know it.
    const ordinal = (fields.createdAt ?? fields.createTime).replace(/\D/g, '');
    const origin = {
      model,
      revision,
      ordinal,
      session,
      opened: revision,
      reshaped: false,
      pinned: false,
    };
    const record = new ImmutableRecord(origin, data);
    return Object.freeze(Object.assign(record, pick(fields, ['isCurrent', 'related', 'counts'])));
  }
}
