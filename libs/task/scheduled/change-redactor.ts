import { omit } from 'nestjs-immutable/core';
import type { CopyRedactor, ModelRegistry, RedactedValues } from 'nestjs-immutable/model';
import { isFinished, TASK_MODEL, type TaskRecord, type TaskState } from '../state/task-state.js';
import type { TaskStore } from '../state/task-store.js';

/** The names in a change's patch that have to go. One that is still to come keeps any other value. */
function redactedIn({ data }: TaskRecord, values: RedactedValues, models: ModelRegistry): string[] {
  const { patch, personal, version = 0 } = data.change!;
  const { upgrades } = models.get(values.modelName).definition;
  return [...Object.keys(patch), ...(personal?.fields ?? [])].filter((name) => {
    const field = upgrades.nameToday(name, version);
    if (!values.fields) return true;
    return values.fields.includes(field) && (isFinished(data) || values.held(field, patch[name]));
  });
}

/** Takes redacted values out of every revision of a record's scheduled changes. */
export function changeRedactor(models: ModelRegistry, store: TaskStore): CopyRedactor {
  return async (values) => {
    const where = { changeModel: values.modelName, changeRecordId: [...values.originalIds] };
    const doomed = new Map<string, string[]>();
    for await (const task of await store.query<AsyncIterable<TaskRecord>>({ where })) {
      const names = redactedIn(task, values, models);
      if (names.length > 0) doomed.set(task.originalId, names);
    }
    await models.get(TASK_MODEL).operations.redactCopies(
      [...doomed.keys()],
      ({ meta, decoded }) => {
        const { data } = decoded!.revision;
        const { patch, personal, ...change } = (data as unknown as TaskState).change!;
        const names = doomed.get(meta.originalId)!;
        // Personal values are encrypted together, and so go together.
        const kept = personal?.fields.some((name) => names.includes(name)) ? undefined : personal;
        if (kept === personal && !names.some((name) => Object.hasOwn(patch, name)))
          return undefined;
        return {
          data: { ...data, change: { ...change, patch: omit(patch, names), personal: kept } },
          removed: names.map((name) => `change.patch.${name}`),
        };
      },
      values.reason,
    );
  };
}
