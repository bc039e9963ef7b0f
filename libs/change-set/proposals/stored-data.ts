import { isObject, omit, pick, type PlainObject } from 'nestjs-immutable/core';
import {
  NewerVersionError,
  type CopyRedactor,
  type ModelRegistry,
  type RedactedValues,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { isLink } from '../doors/door.js';
import type { ProposedOperation, SetRecord, SetState, Subject } from '../store/set-state.js';
import type { SetStore } from '../store/set-store.js';

// How a proposal keeps the values that it would write.

const keyOwner = (setId: string, { id, baseId }: Subject): string => (baseId ? id : setId);

export async function sealData(
  model: RegisteredModel,
  setId: string,
  subject: Subject,
  data: PlainObject,
): Promise<Pick<ProposedOperation, 'data' | 'personal' | 'version'>> {
  const values = pick(data, model.personal.names);
  const fields = Object.keys(values);
  const personal =
    fields.length > 0
      ? { fields, values: await model.personal.sealFor(keyOwner(setId, subject), values) }
      : undefined;
  return {
    data: omit(data, fields),
    personal,
    version: model.definition.upgrades.version || undefined,
  };
}

/** In today's shape. It is not `whole` once values have been erased or redacted. */
export async function openData(
  model: RegisteredModel,
  setId: string,
  operation: ProposedOperation,
): Promise<{ data?: PlainObject; whole: boolean }> {
  const { action, id, baseId, personal, version = 0 } = operation;
  if (!operation.data || isLink(operation)) return { data: operation.data, whole: true };
  const { upgrades } = model.definition;
  if (version > upgrades.version)
    throw new NewerVersionError('This proposal', version, upgrades.version);
  const values = personal
    ? await model.personal.openFor(keyOwner(setId, operation), personal.values)
    : {};
  const whole = isObject(values) && !operation.redacted;
  const data = { ...operation.data, ...(values as PlainObject) };
  if (version === upgrades.version) return { data, whole };
  if (whole && (action === 'create' || action === 'replace'))
    return { data: upgrades.apply(data, version), whole };
  const isPatch = whole && baseId;
  return {
    data: isPatch
      ? await model.operations.upgradePatch(id, data, version)
      : upgrades.rename(data, version),
    whole,
  };
}

/** No erasure could reach what was sealed for a record that did not exist, so it goes with the decision. */
export async function discardSealed(
  models: ModelRegistry,
  { setId, proposal }: SetState,
): Promise<void> {
  const sealed = proposal!.operations.find(({ personal, baseId }) => personal && !baseId);
  if (sealed) await models.find(sealed.model)?.personal.discardFor(setId);
}

function without(
  operation: ProposedOperation,
  values: RedactedValues,
  isOpen: boolean,
  models: ModelRegistry,
): ProposedOperation {
  const { data, personal, version = 0 } = operation;
  if (!data || isLink(operation) || operation.model !== values.modelName) return operation;
  const { upgrades } = models.get(values.modelName).definition;
  // One that is still open keeps any other value of the field.
  const names = [...Object.keys(data), ...(personal?.fields ?? [])].filter((name) => {
    const field = upgrades.nameToday(name, version);
    return (
      !values.fields ||
      (values.fields.includes(field) &&
        (!isOpen || !(name in data) || values.held(field, data[name])))
    );
  });
  if (names.length === 0) return operation;
  // Personal values are encrypted together, and so go together.
  const kept = personal?.fields.some((name) => names.includes(name)) ? undefined : personal;
  return { ...operation, data: omit(data, names), personal: kept, redacted: true };
}

/** Takes redacted values out of every revision of the proposals for a record. */
export function proposalRedactor(models: ModelRegistry, store: SetStore): CopyRedactor {
  return async (values) => {
    const sets = new Map<string, Pick<SetState, 'status' | 'created'>>();
    for await (const { originalId, data } of store.model.operations.asStored({
      where: { records: [...values.originalIds] },
    }) as AsyncIterable<SetRecord>)
      sets.set(originalId, { status: data.status, created: data.created });
    await store.model.operations.redactCopies(
      [...sets.keys()],
      ({ meta, decoded }) => {
        const state = decoded!.revision.data as unknown as SetState;
        const { status, created = {} } = sets.get(meta.originalId)!;
        const { operations } = state.proposal!;
        const left = operations.map((one) =>
          values.originalIds.includes(created[one.id] ?? one.id)
            ? without(one, values, status === 'proposed', models)
            : one,
        );
        const removed = left.flatMap((one, index) =>
          one === operations[index] ? [] : `proposal.operations.${index}.data`,
        );
        return removed.length > 0
          ? { data: { ...state, proposal: { ...state.proposal, operations: left } }, removed }
          : undefined;
      },
      values.reason,
    );
  };
}
