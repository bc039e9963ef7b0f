import { canonicalJson, deepFreeze, randomId, type Session } from 'nestjs-immutable/core';
import type { Sql } from '#database';
import { NO_ACCOUNT, type Value } from '../../definition/column-values.js';
import { recordFor } from '../../record/record-for.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { newKey } from '../../store/personal/cipher.js';
import { destroyKeys, insertKey } from '../../store/personal/key-table.js';
import type { Opened } from '../../store/personal/personal-fields.js';
import { ordinalOf, SALT_KEY, type Revision } from '../../store/revision.js';
import type { Checked } from './data-check.js';

/** A record's latest revision, ready to be written on. */
export interface Head extends Opened {
  readonly revision: Revision;
  readonly ordinal: string;
  /** What its columns hold, where they were adopted and the data does not say it all. */
  readonly adopted?: readonly Value[];
}

export interface NewRevision {
  readonly checked: Checked;
  readonly session: Session;
  readonly createTime: string;
  /** Absent for an anonymous record. */
  readonly accountId: string | undefined;
  readonly parent?: Head;
  readonly deleted?: boolean;
  /** Seals the personal fields under a key that is never stored, and destroys the record's own. */
  readonly erase?: boolean;
  /** An id from elsewhere. The revision then has no author, like every adopted one. */
  readonly adoptedId?: string;
}

/** Hashes and stores one revision. Throws `RevisionTakenError` if another got there first. */
export async function appendRevision(
  model: RegisteredModel,
  next: NewRevision,
): Promise<ImmutableRecord> {
  const { definition, personal, store } = model;
  const { checked, session, parent, erase } = next;
  const key = personal.names.length > 0 ? (!erase && parent?.key) || newKey() : undefined;
  const data = key ? deepFreeze(personal.seal(checked.data, key, parent?.erased)) : checked.data;
  const salted = model.concealsAny && definition.has('data') && !definition.spec.idDataOnly;
  const json =
    salted || key
      ? canonicalJson({ ...data, [SALT_KEY]: salted ? randomId() : undefined })
      : checked.json;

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
  const revision = Object.assign(meta, { id, originalId, data, size: json.length });

  const { dialect } = store.database;
  let alongside: ((sql: Sql) => Promise<void>) | undefined;
  if (erase) alongside = (sql) => destroyKeys(sql, dialect, originalId);
  else if (key && key !== parent?.key)
    alongside = (sql) => insertKey(sql, dialect, originalId, key);
  const ordinal = parent?.ordinal ?? ordinalOf(next.createTime, id);
  await store.append({ revision, json, ordinal, values: checked.values, alongside });
  model.searchIndex?.update(revision);

  const [opened] = erase ? await personal.open([revision]) : [checked];
  return recordFor(model, revision, opened);
}
