import { getPath, type PlainObject } from 'nestjs-immutable/core';
import {
  originOf,
  pointerTo,
  SeenValues,
  type ImmutableRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { Skipped } from '../types.js';
import { same, withValue, type Path } from '../values.js';
import { referencesTo } from './links.js';
import { Reversal } from './reversal.js';
import type { Selection, Target } from './selection.js';

/** What one record has to become. */
export interface Plan extends Target {
  /** Its latest revision, which may be one of the undo itself. */
  readonly head: ImmutableRecord;
  /** The newest of its revisions that is taken back, and how many are. */
  readonly newestId: string;
  readonly count: number;
  readonly data: PlainObject;
  readonly accountId: string;
  readonly deleted: boolean;
  /** It is deleted, and will come back with its parent. */
  readonly awaitsParent: boolean;
  readonly goesWithParent?: boolean;
  readonly restored: readonly { path: Path; source: string }[];
  readonly conflicts: readonly string[];
  readonly skipped: readonly Pick<Skipped, 'path' | 'why'>[];
}

export interface Narrowing {
  /** Takes back only so many of the record's revisions. */
  readonly depth?: number;
  readonly blocked?: readonly Path[];
}

interface Walked {
  readonly head: ImmutableRecord;
  /** The latest revision that the undo has not written. */
  readonly base: ImmutableRecord;
  readonly reversal: Reversal;
  readonly ids: readonly string[];
  readonly newestId: string;
  readonly count: number;
}

const REVISIONS_AT_ONCE = 20;
const MAX_IDS = 1000;

/** Works out, from what is stored, what undoing a selection means for each record. */
export class Planner {
  /** The undo's own set, once it writes. */
  ownSetId?: string;
  /** Spares planning a record again for each that it points at. */
  private readonly leaving = new SeenValues();

  constructor(
    private readonly selection: Selection,
    private readonly fromClient: boolean,
  ) {}

  async plan(
    target: Target,
    narrowing: Narrowing = {},
    visiting: readonly string[] = [],
  ): Promise<Plan | undefined> {
    const walked = await this.walk(target, narrowing);
    if (!walked) return undefined;
    const { head, base, reversal, newestId, count } = walked;
    const { definition } = target.model;
    const asItIs = {
      ...target,
      head,
      newestId,
      count,
      data: head.data as PlainObject,
      accountId: head.accountId,
      deleted: head.isDeleted,
      awaitsParent: false,
      restored: [],
      conflicts: [],
      skipped: [],
    };
    const isNew = reversal.appeared === '';
    if (originOf(base).opened.redacted === true)
      return { ...asItIs, skipped: [{ path: '', why: 'redacted' }] };
    if (isNew && !(definition.revisable && definition.has('d')))
      return { ...asItIs, skipped: [{ path: '', why: 'unchangeable' }] };
    const hasValues = reversal.restored.size > 0 || reversal.accountId !== base.accountId;
    if (base.isDeleted && !reversal.deletion && !reversal.wasDeleted && hasValues)
      return { ...asItIs, conflicts: [''] };

    const goes = reversal.appeared !== undefined && !base.isDeleted;
    const isHeld =
      goes && (await this.isReferenced(target, walked, [...visiting, target.originalId]));
    if (goes && !isHeld) this.leaving.add(target.originalId);
    // Its data stays as it is, so that undoing this gives it back whole.
    if (isNew && !isHeld) return { ...asItIs, deleted: true };
    if (isHeld) reversal.conflicts.push([]);
    const isLeftAlone = isHeld || reversal.goesWithParent;
    return {
      ...asItIs,
      ...this.valuesOf(target.model, walked),
      accountId: reversal.accountId === base.accountId ? head.accountId : reversal.accountId,
      deleted: isLeftAlone ? head.isDeleted : reversal.deleted,
      awaitsParent: head === base && reversal.deletion === 'cascade' && !reversal.deleted,
      goesWithParent: reversal.goesWithParent,
    };
  }

  private async walk(
    { model, originalId }: Target,
    { depth = Infinity, blocked }: Narrowing,
  ): Promise<Walked | undefined> {
    const { selection } = this;
    if (selection.model && selection.model !== model) return undefined;
    let [head, base, waiting, reversal] = [] as unknown as [
      ImmutableRecord?,
      ImmutableRecord?,
      ImmutableRecord?,
      Reversal?,
    ];
    let [count, newestId] = [0, ''];
    let newer: ImmutableRecord | undefined;
    const ids: string[] = [];
    for await (const revision of model.operations.asStored({
      historyOf: originalId,
      where: { isDeleted: null },
      limit: REVISIONS_AT_ONCE,
    })) {
      head ??= revision;
      if (!base && this.ownSetId && revision.changeSetId === this.ownSetId) continue;
      base ??= revision;
      reversal ??= new Reversal(base, selection.holdsCauses, this.fromClient, blocked);
      if (ids.length < MAX_IDS) ids.push(revision.id);
      if (waiting) reversal.takeBack(waiting, revision);
      else if (newer) reversal.passOver(newer, revision);
      newer = revision;
      waiting = count < depth && selection.includes(revision) ? revision : undefined;
      if (waiting) [newestId, count] = [newestId || revision.id, count + 1];
      else if (count >= depth || selection.precedes(revision, count > 0)) break;
    }
    if (waiting) reversal!.takeBackCreation(waiting);
    return count > 0
      ? { head: head!, base: base!, reversal: reversal!, ids, newestId, count }
      : undefined;
  }

  private valuesOf(
    model: RegisteredModel,
    { head, base, reversal }: Walked,
  ): Pick<Plan, 'data' | 'restored' | 'conflicts' | 'skipped'> {
    const permitted = model.operations.restorable(reversal.data, base, this.fromClient);
    const skipped = new Map<string, Plan['skipped'][number]>();
    const skip = (path: Path, why: Skipped['why']): void => {
      if (!this.fromClient || !model.conceals(path.slice(0, 1)))
        skipped.set(pointerTo(path), { path: pointerTo(path), why });
    };
    const isReadOnly = (path: Path): boolean => this.fromClient && model.readOnly.has(path[0]);

    let data = head.data as PlainObject;
    const restored = [...reversal.restored.values()].filter(({ path }) => {
      const value = getPath(permitted, path);
      if (isReadOnly(path)) skip(path, 'readOnly');
      else if (!this.fromClient && !same(value, getPath(reversal.data, path)))
        skip(path, 'unchangeable');
      if (same(value, getPath(base.data, path))) return false;
      data = withValue(data, path, value);
      return true;
    });
    for (const path of reversal.redacted.values()) skip(path, 'redacted');
    for (const path of reversal.conflicts.filter(isReadOnly)) skip(path, 'readOnly');
    const conflicts = reversal.conflicts.filter((path) => !isReadOnly(path));
    // Whether or not one has changed, since that would tell if a guess at it was right.
    if (this.fromClient && model.concealsAny && reversal.hasEdits)
      skipped.set('hidden', { why: 'hidden' });
    return {
      data,
      restored,
      conflicts: [...new Set(conflicts.map(pointerTo))],
      skipped: [...skipped.values()],
    };
  }

  /** Whether a record that stays points at this one. */
  private async isReferenced(
    { model, originalId }: Target,
    { ids, reversal }: Walked,
    visiting: readonly string[],
  ): Promise<boolean> {
    for (const [holder, { column, key }] of referencesTo(model)) {
      const values = key === 'originalId' ? [originalId] : ids;
      for await (const other of holder.operations.asStored({ where: { [column.name]: values } })) {
        const isOld = other.createdAt < reversal.appeared!;
        const isOurs =
          other.changeSetId !== undefined && other.changeSetId === this.ownSetId && !other.parentId;
        if (
          isOld ||
          isOurs ||
          visiting.includes(other.originalId) ||
          this.leaving.has(other.originalId)
        )
          continue;
        const plan = await this.plan({ model: holder, originalId: other.originalId }, {}, visiting);
        const isNoObstacle =
          plan?.goesWithParent ||
          plan?.skipped.some(({ path, why }) => path === '' && why === 'unchangeable');
        if (
          !plan ||
          (!plan.deleted &&
            !isNoObstacle &&
            values.includes(getPath(plan.data, column.path) as string))
        )
          return true;
      }
    }
    return false;
  }
}
