import { HttpException } from '@nestjs/common';
import { getPath, type PlainObject } from 'nestjs-immutable/core';
import { diffData, type PlainRecord } from 'nestjs-immutable/model';
import { isLink, type Door, type Step } from '../doors/door.js';
import { methodOf } from '../doors/model-door.js';
import { firstOf, latestOf } from '../stored.js';
import type { ShownChange } from '../types.js';
import { patchBetween, withValue, type Path } from '../values.js';
import { endsOf, linkOwners } from './links.js';
import type { Plan } from './planner.js';
import type { Target } from './selection.js';

/** Writes that carry out a plan, and the record that they are known by. */
export interface Way extends Target {
  readonly steps: readonly Step[];
  /** The revisions that the session has to be shown, the latest first. */
  readonly needs: readonly string[];
}

/** Whether the patch may be what lets the record come back. */
function mendsColumns({ definition, references }: Plan['model'], patch: PlainObject): boolean {
  const unique = definition.indexes.flatMap((index) => (index.unique ? index.columns : []));
  return [...unique, ...references.map(({ column }) => column)].some(({ path }) =>
    Object.hasOwn(patch, path[0]),
  );
}

function ownSteps({ model, head, data, accountId, deleted }: Plan): Step[] {
  const nulls: Path[] = [];
  const patch = patchBetween(head.data as PlainObject, data, nulls);
  const on = { model, id: head.originalId, exactly: {} };
  const steps: Step[] = [];
  const whileDeleted = head.isDeleted && (deleted || mendsColumns(model, patch));
  if (Object.keys(patch).length > 0 || accountId !== head.accountId) {
    // The planner has seen to what a client cannot write.
    const exactly = { settled: patch, nulls, fromClient: false, whileDeleted };
    const owner = accountId !== head.accountId && { accountId };
    steps.push({ ...on, action: 'update', data: patch, exactly: { ...exactly, ...owner } });
  }
  if (head.isDeleted !== deleted)
    steps[deleted || whileDeleted ? 'push' : 'unshift']({
      ...on,
      action: deleted ? 'delete' : 'undelete',
    });
  return steps.map((step, index) => (index === 0 ? { ...step, parentId: head.id } : step));
}

/** By the record's own model or, for a link, also by either record that has it. */
export async function waysOf(plan: Plan): Promise<Way[]> {
  const { model, originalId, head, newestId, restored, deleted } = plan;
  let steps = ownSteps(plan);
  const others: Way[] = [];
  for (const [owner, relation] of linkOwners(model)) {
    const [id, relationId] = endsOf(relation, plan.data) ?? [];
    const latest = id && relationId && restored.length === 0 && (await latestOf(owner, id));
    if (!latest) continue;
    const where = {
      [relation.toOwner.column.name]: id,
      [relation.toTarget.column.name]: relationId,
    };
    // Linking twice is the same as linking once.
    if (head.isDeleted && (await firstOf(model, { where }))) steps = [];
    const step = {
      model: owner,
      id,
      action: deleted ? 'unlink' : 'link',
      data: { relation: relation.name, relationId },
      exactly: {},
    } as const;
    const isMoot = steps.length === 0 || (deleted && latest.isDeleted);
    others.push({
      model: owner,
      originalId: latest.originalId,
      steps: isMoot ? [] : [step],
      needs: [latest.id],
    });
  }
  const needs = [...new Set([head.id, newestId, ...restored.map(({ source }) => source)])];
  return [{ model, originalId, steps, needs }, ...others];
}

/** Gives the refusal, if the session may not take these steps. */
export async function refusalOf(door: Door, { steps }: Way): Promise<HttpException | undefined> {
  try {
    for (const step of steps) {
      await door.admit(step);
      await step.model.operations.requireRule(methodOf(step), step.id!);
      if (step.exactly?.accountId) await step.model.operations.requireRule('chown', step.id!);
    }
    return undefined;
  } catch (error) {
    if (error instanceof HttpException && error.getStatus() < 500) return error;
    throw error;
  }
}

/** Made of what the session is shown of each revision, so that it tells no more than the history. */
export function previewOf(
  { restored }: Plan,
  { model, originalId, steps, needs }: Way,
  shown: Map<string, PlainRecord>,
): ShownChange[] {
  const record = shown.get(needs[0]);
  const before = (record?.data ?? {}) as PlainObject;
  const after = restored.reduce(
    (data, { path, source }) => withValue(data, path, getPath(shown.get(source)?.data, path)),
    before,
  );
  return steps.map((step) => ({
    model: model.definition.name,
    action: step.action,
    originalId,
    ...(record && { record }),
    diff: step.action === 'update' ? diffData(before, after) : [],
    ...(isLink(step) && step.data),
  }));
}
