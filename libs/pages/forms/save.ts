import { HttpReply } from 'nestjs-immutable/controller';
import { hashValue, invalid, ValidationError, type PlainObject } from 'nestjs-immutable/core';
import { StaleRevisionError, withReason } from 'nestjs-immutable/model';
import type { View } from '../render/view.js';
import { fromLocal } from '../render/zones.js';
import { afterWrite, isRecord, type Resource, type ShownRecord } from '../views/resource.js';
import type { Entries } from './entries.js';
import { AT, ONCE, PROPOSE, REASON } from './posted.js';

/** A double click takes less, and a retry over a bad connection no more. */
const REMEMBERED_SECONDS = 60 * 60;

export const textIn = (entries: Entries, name: string): string | undefined =>
  entries.get(name)?.at(-1)?.trim() || undefined;

/** Posting the same form with the same content again gives the first answer. That holds no data. */
async function once(
  { model, session }: Resource,
  posted: Entries,
  write: () => Promise<unknown>,
): Promise<unknown> {
  if (!textIn(posted, ONCE)) return write();
  const { database, entries } = model.store;
  const [key, options] = [
    `form:${hashValue([session.accountId ?? '', model.moduleName, [...posted]])}`,
    { expire: REMEMBERED_SECONDS },
  ];
  const work = async (): Promise<unknown> => {
    if (!(await entries.add(key, 'null', options)))
      return JSON.parse((await entries.get(key)) ?? 'null');
    // A hook that sends the visitor elsewhere has not refused the write.
    const result = await write().catch((error: Error) =>
      error instanceof HttpReply && error.status < 400 ? error : Promise.reject(error),
    );
    if (!isRecord(result)) return result;
    const { id, originalId, isDeleted } = result;
    await entries.set(key, JSON.stringify({ id, originalId, isDeleted, data: {} }), options);
    return result;
  };
  const result = await database.transaction(work, { implicit: true });
  if (result instanceof HttpReply) throw result;
  return result;
}

export interface Change {
  readonly data: PlainObject;
  /** The revision that the form was opened on, and the latest. Absent for a new record. */
  readonly id?: string;
  readonly latest?: ShownRecord;
  /** The session may not write, so any submit proposes. */
  readonly onlyProposes: boolean;
  readonly zone?: string;
}

/** Writes, schedules or proposes what a form holds. */
export async function save(
  resource: Resource,
  posted: Entries,
  { data, id, latest, onlyProposes, zone }: Change,
): Promise<HttpReply | View> {
  const { model } = resource;
  const [action, reason, time] = [
    id ? 'update' : 'create',
    textIn(posted, REASON),
    textIn(posted, AT),
  ] as const;
  const at = time && fromLocal(time, zone);
  if (time && !at) throw invalid('', `The time to apply it at must be one that exists in ${zone}`);
  if (at && Date.parse(at) < Date.now()) throw invalid('', 'The time to apply it at has passed');

  if (model.models.changeSets && (onlyProposes || posted.has(PROPOSE))) {
    if (at)
      throw invalid('', 'A proposal takes effect when it is approved, so it cannot be scheduled');
    if (!reason) throw invalid('', 'A proposal needs a reason');
    // The latest revision is only checked now: an approval minds just the fields that it touches.
    if (id && id !== latest!.id) throw new StaleRevisionError(model.definition.name, latest!.id);
    const operations = [{ model: model.definition.name, action, id, data }];
    const propose = model.runtime.registry.method('changeSetModule.propose');
    await once(resource, posted, () =>
      propose.call({ reason, operations, ...resource.changeSetArgs }).catch(aboutTheForm),
    );
    return afterWrite(resource, action, latest, 'proposed');
  }
  const result = await once(resource, posted, () =>
    withReason(model.models, model.models.changeSets && reason, () =>
      resource.run(action, { ...(id && { id }), data, ...(at && { at }) }),
    ),
  );
  return at
    ? afterWrite(resource, action, latest, 'scheduled')
    : afterWrite(resource, action, result);
}

/** The form is the one operation, so its problems need not say which. */
function aboutTheForm(error: unknown): never {
  if (!(error instanceof ValidationError)) throw error;
  throw new ValidationError(
    error.errors.map(({ path, message }) => ({
      path: path.replace(/^operations\.0\.?/, ''),
      message: message.replace(/^operation 0: /, ''),
    })),
  );
}
