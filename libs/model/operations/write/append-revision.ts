import { deepFreeze, mapValues, pick, type PlainObject, type Session } from 'nestjs-immutable/core';
import type { Sql } from '#database';
import { NO_ACCOUNT, type Value } from '../../definition/column-values.js';
import { ordinalOf } from '../../definition/time.js';
import { recordFor } from '../../record/record-for.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { isSealed, newKey, seal } from '../../store/personal-cipher.js';
import { destroyKeys, insertKey, type RecordKey } from '../../store/key-table.js';
import type { Held } from '../../store/held-records.js';
import type { Opened } from '../../store/open-revision.js';
import { packData, sizeOf, type Remarks, type Revision } from '../../store/revision.js';
import type { Checked } from './data-check.js';

/** A record's latest revision, ready to be written on. */
export interface Head extends Opened {
  readonly revision: Revision;
  readonly ordinal: string;
  /** Its data cannot be had in today's shape, so a new revision can only repeat it. */
  readonly opaque: boolean;
  /** What its columns hold, where the data does not say it all: it is opaque, or was adopted. */
  readonly held?: readonly Value[];
}

export interface NewRevision {
  readonly checked: Checked;
  readonly session: Session;
  readonly createTime: string;
  /** Absent for an anonymous record. */
  readonly accountId: string | undefined;
  readonly parent?: Head;
  readonly deleted?: boolean;
  readonly cascaded?: true;
  readonly holds?: readonly Held[];
  /** Seals the personal fields under a key that is never stored, and destroys the record's own. */
  readonly erase?: boolean;
  /** Nothing depends on the database's answer, so in a bulk it can be sent with others. */
  readonly mayWait?: boolean;
  /** An id from elsewhere. The revision then has no author, like every adopted one. */
  readonly adoptedId?: string;
}

/** What the revision stores. */
function contentOf(
  model: RegisteredModel,
  { checked, parent, erase, cascaded }: NewRevision,
  key: RecordKey | undefined,
  changeSetId: string | undefined,
): { data: PlainObject; json: string; remarks?: Remarks } {
  const { definition, personal } = model;
  const { version } = definition.upgrades;
  if (checked.asStored) {
    const { data: stored, version: kept = 0, salted, redacted } = parent!.revision;
    // Plain text that was accepted in a personal field must not outlive an erasure here either.
    const names = erase
      ? personal.names.flatMap((name) => definition.upgrades.namesIn(name, kept))
      : [];
    const sealed = mapValues(pick(stored, names), (value, name) =>
      isSealed(value) ? value : seal(key!, name, value),
    );
    const [data, remarks] = [
      deepFreeze({ ...stored, ...sealed }),
      { version: kept, salted, redacted, cascaded, changeSetId },
    ];
    return { data, json: packData(data, remarks), remarks };
  }
  const data =
    key || parent?.erased
      ? deepFreeze(personal.seal(checked.data, key!, parent?.erased))
      : checked.data;
  const hides =
    model.concealsAny ||
    model.memory.withheldIn(checked.data, { salted: parent?.revision.salted }).length > 0;
  const salted = hides && definition.has('data') && !definition.spec.idDataOnly;
  if (!salted && !cascaded && !changeSetId && version === 0 && data === checked.data)
    return { data, json: checked.json };
  const remarks = { version, salted, cascaded, changeSetId };
  return { data, json: packData(data, remarks), remarks };
}

/** Hashes and stores one revision. Throws `RevisionTakenError` if another got there first. */
export function appendRevision(
  model: RegisteredModel,
  next: NewRevision,
): Promise<ImmutableRecord> {
  const { definition, models } = model;
  if (!models.changeSets || definition.framework || !models.changeSets.reason)
    return storeRevision(model, next);
  // Where an id does not cover the data and the rest, only the set knows what belongs to it.
  const canSay = definition.has('data') && !definition.spec.idDataOnly;
  return models.changeSets.include(model, (id) =>
    storeRevision(model, next, canSay ? id : undefined),
  );
}

async function storeRevision(
  model: RegisteredModel,
  next: NewRevision,
  changeSetId?: string,
): Promise<ImmutableRecord> {
  const { definition, personal, store } = model;
  const { checked, session, parent, erase } = next;
  const key = personal.names.length > 0 ? (!erase && parent?.key) || newKey() : undefined;
  const { data, json, remarks } = contentOf(model, next, key, changeSetId);
  const noAccount = definition.optional.has('accountId') ? undefined : NO_ACCOUNT;
  const meta = {
    originalId: parent?.revision.originalId,
    parentId: parent?.revision.id,
    accountId: definition.has('accountId') ? (next.accountId ?? noAccount) : undefined,
    authorId: next.adoptedId ? undefined : (session.accountId ?? NO_ACCOUNT),
    sessionId: definition.has('sessionId') ? session.sessionId : undefined,
    createTime: next.createTime,
    deleted: next.deleted === true,
  };
  const id = next.adoptedId ?? model.hash(meta, json, store.writer.compresses);
  const originalId = meta.originalId ?? id;
  const revision = Object.assign(meta, remarks, { id, originalId, data, size: sizeOf(json) });

  const { dialect } = store.database;
  let alongside: ((sql: Sql) => Promise<void>) | undefined;
  if (erase) alongside = (sql) => destroyKeys(sql, dialect, originalId);
  else if (key && key !== parent?.key)
    alongside = (sql) => insertKey(sql, dialect, originalId, key);
  const ordinal = parent?.ordinal ?? ordinalOf(next.createTime, id);
  const { values, asStored } = checked;
  await store.append(
    { revision, json, ordinal, values, asStored, holds: next.holds, alongside },
    next.mayWait,
  );
  model.searchIndex?.update({ revision });

  const [opened] =
    erase || checked.asStored ? await personal.open([revision]) : [{ data: checked.data }];
  return recordFor(model, { revision, ordinal }, opened);
}
