import { HttpException } from '@nestjs/common';
import { HttpReply, present } from 'nestjs-immutable/controller';
import {
  AccessDeniedError,
  ValidationError,
  type PlainObject,
  type Problem,
} from 'nestjs-immutable/core';
import {
  ConflictError,
  NotFoundError,
  StaleRevisionError,
  unlessDenied,
  type ImmutableRecord,
} from 'nestjs-immutable/model';
import { shownTime } from '../render/shown.js';
import type { View } from '../render/view.js';
import { wordsOf } from '../render/wording.js';
import { changesBetween, replay } from '../views/changes.js';
import { headersOf, messagesOf } from '../views/error-view.js';
import { authorOf } from '../views/record-view.js';
import {
  afterWrite,
  listLink,
  recordUrl,
  trailOf,
  type Resource,
  type ShownRecord,
} from '../views/resource.js';
import { formControls, type FormState } from './controls.js';
import { decodeForm, type Decoded } from './decode.js';
import { changeRows, checkRows, entriesOf, nameOf, type Entries } from './entries.js';
import type { FormField } from './fields.js';
import { createForm, editForm, visiblePaths } from './model-form.js';

function formView(
  resource: Resource,
  form: FormField,
  entries: Entries,
  { id, record, ...state }: FormState & { id?: string; record?: ShownRecord },
): View {
  const { base, model } = resource;
  const list = resource.offers('list') ? listLink(resource).href : undefined;
  return {
    template: 'form',
    title: `${id ? 'Edit' : 'New'} ${wordsOf(model.definition.name)}`,
    trail: trailOf(resource, record),
    data: {
      ...formControls(form, entries, state),
      record,
      action: id ? `${base}/${id}/edit` : `${base}/new`,
      submit: id ? 'Save' : 'Create',
      cancel: record ? recordUrl(resource, record) : list,
    },
  };
}

/** What to tell the user, with the form still filled in. Any other error is passed on. */
function refusalOf({ model }: Resource, error: unknown): { status: number; problems: Problem[] } {
  if (!(error instanceof HttpException)) throw error;
  const status = error.getStatus();
  if (error instanceof ValidationError) return { status, problems: error.errors };
  const taken = (error instanceof ConflictError ? (error.columns ?? []) : []).map((name) => {
    const path = model.definition.queryable.get(name)?.path.join('.') ?? name;
    return { path, message: `${path} is already taken` };
  });
  const messages =
    error instanceof NotFoundError
      ? [`${error.message}. It may have been deleted.`]
      : messagesOf(error);
  return {
    status,
    problems: taken.length > 0 ? taken : messages.map((message) => ({ path: '', message })),
  };
}

/** A form has no input for a read-only field, but one that takes JSON can hold anything. */
function requireWritable({ model }: Resource, { problems }: Decoded, data: PlainObject): void {
  const refused = Object.keys(data)
    .filter((name) => model.readOnly.has(name))
    .map((path) => ({ path, message: `${path} is read-only` }));
  if (problems.length + refused.length > 0) throw new ValidationError([...problems, ...refused]);
}

function requireOffer(resource: Resource, action: 'create' | 'update', id?: string): void {
  if (!resource.offers(action, id))
    throw new AccessDeniedError(resource.session, `the ${action} form`);
}

/** Shows the form for a new record or, given what was posted, saves it. */
export async function createPage(resource: Resource, posted?: Entries): Promise<View | HttpReply> {
  requireOffer(resource, 'create');
  resource.model.access.require('create', resource.session);
  const form = createForm(resource);
  if (!posted) return formView(resource, form, entriesOf(form, {}), {});
  checkRows(form, posted);
  const focus = changeRows(form, posted);
  if (focus !== undefined) return formView(resource, form, posted, { focus });
  const decoded = decodeForm(form, posted);
  try {
    requireWritable(resource, decoded, decoded.data);
    return afterWrite(resource, 'create', await resource.run('create', { data: decoded.data }));
  } catch (error) {
    const { status, problems } = refusalOf(resource, error);
    return {
      ...formView(resource, form, posted, { problems, names: decoded.names }),
      status,
      headers: headersOf(error),
    };
  }
}

/** The data as it is stored, since what a view or hook made of it must not be written back. */
async function load(resource: Resource, id: string, current: boolean): Promise<ShownRecord> {
  const query = { where: { id }, current, one: true, required: true, view: false, fresh: true };
  const allow = resource.options('read')?.query?.allow;
  const record = await resource.model.call<ImmutableRecord>('query', { ...query, allow });
  return present(record, visiblePaths(resource)) as ShownRecord;
}

/** The latest revision, for a session that may change it and that the `read` route would serve. */
async function loadLatest(resource: Resource, id: string): Promise<ShownRecord> {
  await resource.model.operations.requirePossible({ id });
  if (resource.options('read')) await resource.run('read', { id, current: true });
  return load(resource, id, true);
}

/** The form again, on the latest revision, with the user's changes laid over the other person's. */
function conflictView(
  resource: Resource,
  form: FormField,
  posted: Entries,
  { base, yours, latest }: { base?: PlainObject; yours: PlainObject; latest: ShownRecord },
): View {
  const merged = replay(base ?? latest.data, yours, latest.data);
  const entries = entriesOf(form, merged, latest.data);
  // A password that was typed is in `yours`.
  const visible = resource.model.concealed(yours);
  // So that the form asks for a new password again, and does not drop it unsaid.
  for (const { kind, key } of form.children ?? [])
    if (kind === 'secret') entries.set(nameOf('', key), posted.get(nameOf('', key)) ?? []);
  const view = formView(resource, form, entries, { id: latest.id, record: latest });
  const conflict = {
    author: authorOf(resource, latest),
    time: shownTime(latest.createTime),
    // Where the past is closed, all that can be shown is how the two versions differ.
    changes: base
      ? changesBetween(resource.model, base, latest.data, visible)
      : changesBetween(resource.model, visible, latest.data).map(({ before, ...row }) => ({
          ...row,
          before: {},
          yours: before,
        })),
  };
  return { ...view, status: 409, data: { ...view.data, conflict } };
}

/** Shows the form for a record's latest revision or, given what was posted on `id`, saves it. */
export async function editPage(
  resource: Resource,
  id: string,
  posted?: Entries,
): Promise<View | HttpReply> {
  requireOffer(resource, 'update', id);
  const form = editForm(resource);
  if (!posted) {
    const record = await loadLatest(resource, id);
    return formView(resource, form, entriesOf(form, record.data), { id: record.id, record });
  }
  checkRows(form, posted);
  let record: ShownRecord | undefined;
  let decoded: Decoded | undefined;
  let base: ShownRecord | undefined;
  try {
    record = await loadLatest(resource, id);
    const focus = changeRows(form, posted);
    if (focus !== undefined) return formView(resource, form, posted, { id, record, focus });
    base = record.id === id ? record : await unlessDenied(load(resource, id, false));
    const stored = (base ?? record).data;
    decoded = decodeForm(form, posted, stored);
    // Only what changed is sent, so everything that the form does not show stays.
    const data = replay(stored, decoded.data, {}, null);
    requireWritable(resource, decoded, data);
    const unchanged = Object.keys(data).length === 0;
    return afterWrite(
      resource,
      'update',
      unchanged ? record : await resource.run('update', { id, data }),
    );
  } catch (error) {
    if (error instanceof StaleRevisionError && decoded) {
      const latest = await load(resource, id, true);
      return conflictView(resource, form, posted, {
        base: base?.data,
        yours: decoded.data,
        latest,
      });
    }
    const { status, problems } = refusalOf(resource, error);
    return {
      ...formView(resource, form, posted, { id, record, problems, names: decoded?.names }),
      status,
      headers: headersOf(error),
    };
  }
}
