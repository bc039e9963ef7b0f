import type { ModelAction } from 'nestjs-immutable/access';
import {
  HttpReply,
  type ActionArgs,
  type ActionName,
  type ActionOptions,
  type Link,
} from 'nestjs-immutable/controller';
import {
  AccessDeniedError,
  invalid,
  isObject,
  own,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import {
  NotFoundError,
  parseId,
  type PlainRecord,
  type RegisteredModel,
  type Relations,
} from 'nestjs-immutable/model';
import type { View } from '../render/view.js';
import { labelOf, pluralOf, shorten, shortId } from '../render/wording.js';

/** A model as one session finds it under one path. The views need nothing else. */
export interface Resource {
  readonly model: RegisteredModel;
  readonly session: Session;
  /** The path of the list, with no trailing slash. */
  readonly base: string;
  /** The viewer's time zone. */
  readonly zone: string;
  /** The relations that its list can be filtered through, with their columns. */
  readonly filterRelations: Relations;
  /** What `changeSetModule` needs, to write as this resource does. */
  readonly changeSetArgs: object;
  /** Another model, if this session can list it from here. */
  other(model: RegisteredModel): Resource | undefined;
  /** An id stands for its record's latest revision, unless the request says otherwise. */
  readonly latestByDefault?: boolean;
  /** Whether the action has a page for this session. The views apply the model's rules on top. */
  offers(action: ActionName, id?: string): boolean;
  /** Undefined when there is no such action. */
  options(action: ActionName): ActionOptions | undefined;
  /** What to call an author, where the session may know more than the id. */
  nameOf?(accountId: string): string | undefined;
  /** Takes a generated action's args, and gives plain data without hidden fields. */
  run(action: ActionName, args: ActionArgs): Promise<unknown>;
}

type Subject = Pick<Resource, 'model' | 'session'>;
export type ShownRecord = PlainRecord<PlainObject>;

const TITLE_PROPERTIES = ['title', 'name', 'label', 'subject'];
const NOTICES: Partial<Record<ActionName, string>> = { create: 'created', delete: 'deleted' };

export function isRecord(value: unknown): value is ShownRecord {
  return isObject(value) && [value.id, value.originalId].every(parseId) && isObject(value.data);
}

export function requireId(name: string, text: unknown): string {
  const id = parseId(text);
  if (id) return id;
  throw invalid(name, 'is not the id of a record');
}

/** The properties that may name a record, best first. */
export function titlePropertiesOf({ definition }: RegisteredModel): string[] {
  const declared = Object.entries(definition.schema.json.properties as Record<string, PlainObject>)
    .filter(([, schema]) => !schema.enum && (!schema.format || schema.format === 'email'))
    .map(([name]) => name);
  return [...TITLE_PROPERTIES, ...declared];
}

/** What to call a record: its title or name, or else its first text. */
export function titleOf(model: RegisteredModel, { data, originalId }: ShownRecord): string {
  const { definition } = model;
  const text = titlePropertiesOf(model)
    .map((name) => own(data, name))
    .find((value) => typeof value === 'string' && value.trim() !== '' && !parseId(value));
  return text ? shorten(text as string, 80) : `${labelOf(definition.name)} ${shortId(originalId)}`;
}

export function listLink({ model, base }: Pick<Resource, 'model' | 'base'>): Link {
  return { href: base || '/', title: pluralOf(labelOf(model.definition.name)) };
}

/** The record's permanent address. */
export function recordUrl(
  { base }: Resource,
  { originalId, isDeleted }: Pick<ShownRecord, 'originalId' | 'isDeleted'>,
  asOf?: string,
): string {
  if (asOf) return `${base}/${originalId}?asOf=${encodeURIComponent(asOf)}&deleted`;
  return `${base}/${originalId}?current${isDeleted ? '&deleted' : ''}`;
}

export function trailOf(resource: Resource, record?: ShownRecord): View['trail'] {
  const list = resource.offers('list') ? [listLink(resource)] : [];
  if (!record || !resource.offers('read', record.id)) return list;
  return [...list, { href: recordUrl(resource, record), title: titleOf(resource.model, record) }];
}

/** Sends the browser on, so that a reload does not write again. The fragment shows a notice. */
export function afterWrite(
  resource: Resource,
  action: ActionName,
  result: unknown,
  notice = NOTICES[action] ?? 'saved',
): HttpReply | View {
  const hasPage =
    isRecord(result) &&
    !result.isDeleted &&
    resource.offers('read', result.id) &&
    mayEver(resource, 'read');
  if (hasPage) return HttpReply.redirect(`${recordUrl(resource, result)}#${notice}`, 303);
  if (resource.offers('list') && mayEver(resource, 'list'))
    return HttpReply.redirect(`${listLink(resource).href}#${notice}`, 303);
  return { template: 'done', title: labelOf(notice), data: {} };
}

/** Whether the model's rules leave the session any record at all for the action. */
export function mayEver(
  { model, session }: Subject,
  action: ModelAction,
  reach?: { deleted?: boolean; past?: boolean },
): boolean {
  try {
    if (action === 'create') model.access.require(action, session);
    else model.access.filter(action, session, reach);
    return true;
  } catch (error) {
    if (error instanceof AccessDeniedError) return false;
    throw error;
  }
}

/** Whether the session could propose a change to this record, or a new one. */
export async function mayPropose(subject: Subject, id?: string): Promise<boolean> {
  if (
    !subject.model.models.changeSets ||
    !subject.session.accountId ||
    !mayEver(subject, 'propose')
  )
    return false;
  return id === undefined || (await standingOf(subject, 'propose', id)).allowed;
}

/** The data for the `reason` template, where change sets are present. */
export function reasonField({ model }: Subject, value?: string): object | undefined {
  return model.models.changeSets && { value, required: model.definition.spec.requireReason };
}

/** Where a record stands now, and whether the model's rules let the session take the action on it. */
export async function standingOf(
  subject: Subject,
  action: ModelAction,
  id: string,
): Promise<{ id: string; originalId: string; isDeleted: boolean; allowed: boolean }> {
  const { model, session } = subject;
  const verdict = mayEver(subject, action) && model.access.filter(action, session);
  const filter = { kind: 'recordOf', ids: [id] } as const;
  const found = await model.store.reader.findOne(
    { source: 'current', filter, verdict, fresh: true },
    id,
  );
  if (!found) throw new NotFoundError(model.definition.name);
  const { revision } = found;
  return {
    id: revision.id,
    originalId: revision.originalId,
    isDeleted: revision.deleted,
    allowed: Boolean(found.verdict),
  };
}
