import { invalid, isSystem, type Session } from 'nestjs-immutable/core';
import {
  ConflictError,
  nextCreateTime,
  NotFoundError,
  SeenValues,
  type ImmutableRecord,
  type ModelRegistry,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { naming } from '../culprit.js';
import type { Door } from '../doors/door.js';
import { requireModel } from '../doors/doors.js';
import { periodOf, requireId, type Period } from '../input.js';
import { listed, merged, whereIn, type Happened } from '../show/activity.js';
import type { SetRecord } from '../store/set-state.js';
import type { SetStore } from '../store/set-store.js';
import type { Place, UndoRequest } from '../types.js';
import { linkOwners } from './links.js';

export interface Target {
  readonly model: RegisteredModel;
  readonly originalId: string;
}

export function nameOf({ model, originalId }: Target): Omit<Place, 'path'> {
  return { model: model.definition.name, originalId };
}

/** Says in an error which record it is about. */
export function about(target: Target, error: unknown): unknown {
  const place = nameOf(target);
  return naming(error, `${place.model} ${place.originalId}`, place);
}

/** The writes to take back. */
export interface Selection {
  /** The record of each, newest write first. */
  revisions(): AsyncGenerator<Target, void> | Generator<Target, void>;
  /** Where only one model's writes are. */
  readonly model?: RegisteredModel;
  includes(revision: ImmutableRecord): boolean;
  /** Whether this one, which is not included, is older than all of its record that are. */
  precedes(revision: ImmutableRecord, foundAny: boolean): boolean;
  /** Whether only hooks and cascades wrote the record. */
  isIndirect?(originalId: string): boolean;
  /** What a record that the session is not shown amounts to. Undefined leaves it out. */
  readonly unseen?: () => Error;
  /** A parent's delete is among the writes if its cascade is. */
  readonly holdsCauses: boolean;
  /** The session made these writes, and so knows which records they were to. */
  readonly isOwn?: boolean;
}

export const UNDO_KEYS = [
  'changeSetId',
  'model',
  'revisionId',
  'authorId',
  'from',
  'to',
  'reason',
  'skipConflicts',
  'preview',
];
const REVISIONS_AT_ONCE = 200;

export function kindOf(request: UndoRequest): 'changeSetId' | 'revisionId' | 'authorId' {
  const takes = { changeSetId: [], revisionId: ['model'], authorId: ['from', 'to', 'model'] };
  const [kind, other] = (Object.keys(takes) as (keyof typeof takes)[]).filter(
    (name) => request[name] !== undefined,
  );
  if (!kind || other)
    throw invalid(
      '',
      'An undo takes a changeSetId, or a model and a revisionId, or an authorId and from',
    );
  const stray = (['model', 'from', 'to'] as const).find(
    (name) => request[name] !== undefined && !(takes[kind] as string[]).includes(name),
  );
  if (stray) throw invalid(stray, `cannot be combined with ${kind}`);
  const [needed] = takes[kind];
  if (needed && request[needed as 'model'] === undefined)
    throw invalid(needed, `is required with ${kind}`);
  return kind;
}

export async function ofSet(
  store: SetStore,
  models: ModelRegistry,
  set: SetRecord,
  refusal: () => Error,
  isOwn: boolean,
): Promise<Selection> {
  const { status, parts } = set.data;
  if (status !== 'applied' && status !== 'approved')
    throw new ConflictError(`This change set is ${status}, and so has changed nothing`);
  const [ids, direct] = [new SeenValues(), new SeenValues()];
  for (let part = 0; part <= parts; part++) {
    for (const { id, originalId, indirect } of await store.entriesIn(set, part)) {
      ids.add(id);
      if (!indirect) direct.add(originalId);
    }
  }
  return {
    async *revisions() {
      for (let part = parts; part >= 0; part--) {
        for (const { model, originalId } of (await store.entriesIn(set, part)).toReversed())
          yield { model: models.get(model, 'This change set'), originalId };
      }
    },
    includes: ({ id }) => ids.has(id),
    // Only a set within the same transaction can have written between two of its revisions.
    precedes: ({ createTime }, foundAny) => foundAny && createTime < set.data.begun,
    isIndirect: (originalId) => !direct.has(originalId),
    unseen: refusal,
    holdsCauses: true,
    isOwn,
  };
}

export async function ofRevision(door: Door, request: UndoRequest): Promise<Selection> {
  const [model, id] = [
    requireModel(door, request.model),
    requireId('revisionId', request.revisionId),
  ];
  const unseen = (): Error => new NotFoundError(`revision of a ${model.definition.name}`);
  const record = (await door.show(model, [id])).get(id);
  if (!record) throw unseen();
  return {
    *revisions() {
      yield { model, originalId: record.originalId };
    },
    includes: (revision) => revision.id === id,
    precedes: (_revision, foundAny) => foundAny,
    unseen,
    holdsCauses: false,
  };
}

async function* stored(model: RegisteredModel, period: Period): AsyncGenerator<Happened> {
  for await (const { id, originalId, createTime } of model.operations.asStored({
    where: whereIn(period),
    revisions: true,
  }))
    yield { model, id, originalId, createTime };
}

export function ofAuthor(
  door: Door,
  registry: ModelRegistry,
  session: Session,
  request: UndoRequest,
): Selection {
  const given = periodOf(request);
  // Fixed now, so that the undo does not meet its own writes.
  const now = nextCreateTime();
  const period = { ...given, to: given.to && given.to < now ? given.to : now };
  const links = registry.all.filter((model) => linkOwners(model).length > 0);
  const models =
    request.model === undefined
      ? [...new Set([...door.models, ...links])]
      : [requireModel(door, request.model)];
  // A link is seen through the record that has it, which is asked later.
  const sourceOf = (model: RegisteredModel): AsyncGenerator<Happened> =>
    (isSystem(session) && !door.fromClient) || links.includes(model)
      ? stored(model, period)
      : listed(door, model, period, REVISIONS_AT_ONCE);
  return {
    revisions: () => merged(models.map(sourceOf)),
    model: request.model === undefined ? undefined : models[0],
    includes: ({ authorId, createTime }) =>
      authorId === period.authorId && createTime >= period.from! && createTime <= period.to,
    precedes: ({ createTime }) => createTime < period.from!,
    holdsCauses: request.model === undefined,
  };
}

/** Counts first, so that a refusal comes before the work. */
export async function requireAtMost(selection: Selection, limit: number): Promise<void> {
  const revisions = selection.revisions();
  for (let count = 0; count <= limit; count++) if ((await revisions.next()).done) return;
  throw invalid(
    '',
    `This undo exceeds the limit of ${limit} revisions. Select fewer, or use the command line`,
  );
}
