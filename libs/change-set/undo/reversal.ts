import { getPath, isObject, own, type PlainObject } from 'nestjs-immutable/core';
import { originOf, pointerTo, type ImmutableRecord } from 'nestjs-immutable/model';
import { same, withValue, type Path } from '../values.js';

const isWithin = (inner: Path, outer: Path): boolean =>
  outer.every((key, index) => inner[index] === key);
const overlap = (a: Path, b: Path): boolean => isWithin(a, b) || isWithin(b, a);

/** Takes revisions back from a record's latest state, newest first and field by field. It does no I/O. */
export class Reversal {
  data: PlainObject;
  /** The same as far as it is compared. A client must not learn whether two hidden values are equal. */
  private seen: PlainObject;
  private wasEditedUnseen = false;
  accountId: string;
  deleted: boolean;
  /** The values that go back, each with the revision that it comes from. */
  readonly restored = new Map<string, { path: Path; source: string }>();
  readonly conflicts: Path[] = [];
  readonly redacted = new Map<string, Path>();
  /** The record's deletion, if it is deleted, is one of the writes, or follows from one. */
  deletion: 'direct' | 'cascade' | undefined;
  /** One of the writes was neither a create, a delete nor an undelete. */
  hasEdits = false;
  /** The writes found it deleted. */
  wasDeleted = false;
  /** It came back with its parent, and so has to go with that. */
  goesWithParent = false;
  /** From when on a reference by others stands in the way of deleting it. */
  appeared?: string;
  private ownerIsSettled = false;
  private existenceIsSettled = false;

  constructor(
    private readonly latest: ImmutableRecord,
    private readonly leavesCascades: boolean,
    private readonly fromClient: boolean,
    /** Values that cannot go back for another reason. */
    blocked: readonly Path[] = [],
  ) {
    [this.data, this.accountId, this.deleted] = [
      latest.data as PlainObject,
      latest.accountId,
      latest.isDeleted,
    ];
    this.seen = this.viewOf(latest);
    this.conflicts.push(...blocked);
  }

  /** For a revision that stays. One that shows no change may have made a hidden one. */
  passOver(after: ImmutableRecord, before: ImmutableRecord): void {
    this.wasEditedUnseen ||=
      this.fromClient &&
      originOf(after).model.concealsAny &&
      after.isDeleted === before.isDeleted &&
      same(this.viewOf(after), this.viewOf(before));
  }

  takeBack(after: ImmutableRecord, before: ImmutableRecord): void {
    if (after.isDeleted !== before.isDeleted) this.takeBackExistence(after, before);
    else if (after.isDeleted && !this.existenceIsSettled) this.wasDeleted = true;
    this.hasEdits ||= after.isDeleted === before.isDeleted;
    if (after.accountId !== before.accountId) {
      if (this.accountId === after.accountId) this.accountId = before.accountId;
      else if (!this.ownerIsSettled) this.conflicts.push([]);
      this.ownerIsSettled = true;
    }
    const gone = [after, before].map((record) => originOf(record).opened.redacted ?? []);
    if (gone.includes(true)) return void this.redacted.set('', []);
    const [was, left] = [this.viewOf(before), this.viewOf(after)];
    for (const key of Object.keys({ ...was, ...left })) {
      if (!gone.flat().includes(key))
        this.takeBackValue([key], own(was, key), own(left, key), { before, after });
      else this.redacted.set(pointerTo([key]), [key]);
    }
  }

  /** The record goes, unless others have made something of it. */
  takeBackCreation(first: ImmutableRecord): void {
    if (this.latest.isDeleted && this.deletion) {
      // The writes have created it and deleted it again.
      [this.deleted, this.goesWithParent] = [true, false];
      this.restored.clear();
      this.conflicts.length = 0;
      this.accountId = this.latest.accountId;
      return;
    }
    const isAsCreated =
      !this.latest.isDeleted &&
      this.accountId === first.accountId &&
      !this.wasEditedUnseen &&
      same(this.seen, this.viewOf(first));
    if (isAsCreated) this.appeared = '';
    else this.conflicts.push([]);
  }

  private viewOf(record: ImmutableRecord): PlainObject {
    return (this.fromClient ? record.toJSON() : record).data as PlainObject;
  }

  private takeBackExistence(after: ImmutableRecord, before: ImmutableRecord): void {
    const isCascade =
      this.leavesCascades && originOf(after.isDeleted ? after : before).revision.cascaded === true;
    if (this.deleted === after.isDeleted) {
      if (after.isDeleted && !this.existenceIsSettled)
        this.deletion = isCascade ? 'cascade' : 'direct';
      this.deleted = before.isDeleted;
      this.goesWithParent = before.isDeleted && isCascade;
      this.appeared = before.isDeleted && !isCascade ? after.updatedAt : undefined;
    } else if (!this.existenceIsSettled && !isCascade) this.conflicts.push([]);
    this.existenceIsSettled = true;
  }

  private takeBackValue(
    path: Path,
    was: unknown,
    left: unknown,
    source: Record<'before' | 'after', ImmutableRecord>,
  ): void {
    if (same(was, left)) return;
    const now = getPath(this.seen, path);
    // Into an object that was added, others may since have put fields of their own.
    if (
      isObject(left) &&
      isObject(now) &&
      (isObject(was) || (was === undefined && !same(now, left)))
    ) {
      for (const key of Object.keys({ ...(was as object), ...left }))
        this.takeBackValue(
          [...path, key],
          own(was as PlainObject | undefined, key),
          own(left, key),
          source,
        );
      return;
    }
    if (this.conflicts.some((other) => other.length > 0 && overlap(path, other))) return;
    const isComputed = Object.values(source).every(({ data }) => getPath(data, path) === undefined);
    if (same(now, left)) {
      this.seen = withValue(this.seen, path, was);
      if (isComputed) return;
      this.data = withValue(this.data, path, getPath(source.before.data, path));
      this.restored.set(pointerTo(path), { path, source: source.before.id });
      return;
    }
    // Where another's edit lies between two of the writes, that is what the value goes back to.
    const isSettled = path.some((_key, index) =>
      this.restored.has(pointerTo(path.slice(0, index + 1))),
    );
    if (!isSettled && !isComputed) this.conflicts.push(path);
  }
}
