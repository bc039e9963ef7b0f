import { HttpReply, present } from 'nestjs-immutable/controller';
import { AccessDeniedError, randomId, type PlainObject } from 'nestjs-immutable/core';
import {
  NotFoundError,
  StaleRevisionError,
  unlessDenied,
  withEditedItems,
  type ImmutableRecord,
} from 'nestjs-immutable/model';
import { shownTime } from '../render/shown.js';
import type { View } from '../render/view.js';
import { wordsOf } from '../render/wording.js';
import { zoneIn } from '../render/zones.js';
import { changesBetween, replay } from '../views/changes.js';
import { headersOf } from '../views/error-view.js';
import { authorOf } from '../views/record-view.js';
import {
  afterWrite,
  listLink,
  mayEver,
  mayPropose,
  reasonField,
  recordUrl,
  standingOf,
  trailOf,
  type Resource,
  type ShownRecord,
} from '../views/resource.js';
import { formControls, type FormState } from './controls.js';
import { decodeForm, type Decoded } from './decode.js';
import { changeRows, checkRows, entriesOf, nameOf, type Entries } from './entries.js';
import { withZone, type FormField } from './fields.js';
import { createForm, editForm, visiblePaths } from './model-form.js';
import { pickersFor, searchedIn } from './pickers.js';
import { AT, KEPT, ONCE, REASON, ZONE } from './posted.js';
import { refusalOf, requireWritable } from './refusals.js';
import { save, textIn } from './save.js';

/** A form, and what this session may do with it. */
interface Sheet {
  readonly resource: Resource;
  readonly form: FormField;
  mayWrite: boolean;
  mayPropose: boolean;
}

function sheetOf(resource: Resource, form: FormField, posted: Entries | undefined): Sheet {
  // The zone in which its times were shown, which the browser may have corrected since.
  const zone = (posted && (zoneIn(textIn(posted, ZONE)) ?? 'UTC')) ?? resource.zone;
  return { resource, form: withZone(form, zone), mayWrite: true, mayPropose: false };
}

async function formView(
  { resource, form, mayWrite, mayPropose }: Sheet,
  entries: Entries,
  { id, record, ...state }: FormState & { id?: string; record?: ShownRecord },
): Promise<View> {
  const { base, model } = resource;
  const list = resource.offers('list') ? listLink(resource).href : undefined;
  return {
    template: 'form',
    title: `${id ? 'Edit' : 'New'} ${wordsOf(model.definition.name)}`,
    trail: trailOf(resource, record),
    data: {
      ...formControls(form, entries, { ...state, pickers: await pickersFor(resource, entries) }),
      record,
      action: id ? `${base}/${id}/edit` : `${base}/new`,
      submit: mayWrite && (id ? 'Save' : 'Create'),
      cancel: record ? recordUrl(resource, record) : list,
      own: { [ONCE]: randomId(), [ZONE]: form.zone },
      reason: reasonField(resource, textIn(entries, REASON)),
      schedule: id &&
        mayWrite &&
        model.models.scheduler && { value: textIn(entries, AT), zone: form.zone },
      mayPropose,
      resumed: entries.has(KEPT),
    },
  };
}

/** Carries out a button that saves nothing. Undefined if the form is to be saved. */
function stepIn(form: FormField, posted: Entries): FormState | undefined {
  checkRows(form, posted);
  const focus = changeRows(form, posted) ?? searchedIn(posted);
  return focus !== undefined || posted.has(KEPT) ? { focus } : undefined;
}

function requireOffer(resource: Resource, action: 'create' | 'update', id?: string): void {
  if (!resource.offers(action, id))
    throw new AccessDeniedError(resource.session, `the ${action} form`);
}

/** Shows the form for a new record or, given what was posted, saves it. */
export async function createPage(resource: Resource, posted?: Entries): Promise<View | HttpReply> {
  requireOffer(resource, 'create');
  const sheet = sheetOf(resource, createForm(resource), posted);
  [sheet.mayWrite, sheet.mayPropose] = [mayEver(resource, 'create'), await mayPropose(resource)];
  if (!sheet.mayPropose) resource.model.access.require('create', resource.session);
  const { form } = sheet;
  if (!posted) return formView(sheet, entriesOf(form, {}), {});
  const step = stepIn(form, posted);
  if (step) return formView(sheet, posted, step);
  const decoded = decodeForm(form, posted);
  try {
    requireWritable(resource, decoded, decoded.data);
    return await save(resource, posted, { data: decoded.data, onlyProposes: !sheet.mayWrite });
  } catch (error) {
    const { status, problems } = refusalOf(resource, error);
    return {
      ...(await formView(sheet, posted, { problems, names: decoded.names })),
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
async function loadLatest(sheet: Sheet, id: string): Promise<ShownRecord> {
  const { resource } = sheet;
  const { model, session } = resource;
  const { allowed, isDeleted } = await standingOf(resource, 'update', id);
  const proposes = await mayPropose(resource, id);
  if (!allowed && !proposes) throw model.access.denial('update', session);
  if (isDeleted) throw new NotFoundError(model.definition.name);
  [sheet.mayWrite, sheet.mayPropose] = [allowed, proposes];
  if (resource.options('read')) await resource.run('read', { id, current: true });
  return load(resource, id, true);
}

/** The form again, on the latest revision, with the user's changes laid over the other person's. */
async function conflictView(
  sheet: Sheet,
  posted: Entries,
  { base, yours, latest }: { base?: PlainObject; yours: PlainObject; latest: ShownRecord },
): Promise<View> {
  const { resource, form } = sheet;
  const merged = replay(base ?? latest.data, yours, latest.data);
  const entries = entriesOf(form, merged, latest.data);
  // A password that was typed is in `yours`.
  const visible = resource.model.concealed(yours);
  // So that the form asks for a new password again, and does not drop it unsaid.
  const secrets = (form.children ?? []).flatMap(({ kind, key }) =>
    kind === 'secret' ? nameOf('', key) : [],
  );
  for (const name of [...secrets, REASON, AT]) entries.set(name, posted.get(name) ?? []);
  const view = await formView(sheet, entries, { id: latest.id, record: latest });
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
  const sheet = sheetOf(resource, editForm(resource), posted);
  const { form } = sheet;
  if (!posted) {
    const record = await loadLatest(sheet, id);
    return formView(sheet, entriesOf(form, record.data), { id: record.id, record });
  }
  const step = stepIn(form, posted);
  let record: ShownRecord | undefined;
  let decoded: Decoded | undefined;
  let base: ShownRecord | undefined;
  try {
    record = await loadLatest(sheet, id);
    if (step) return await formView(sheet, posted, { id, record, ...step });
    base = record.id === id ? record : await unlessDenied(load(resource, id, false));
    const stored = (base ?? record).data;
    decoded = decodeForm(form, posted, stored);
    // Only what changed is sent, so everything that the form does not show stays.
    const data = replay(stored, decoded.data, {}, null);
    requireWritable(resource, decoded, data);
    if (Object.keys(data).length === 0) return afterWrite(resource, 'update', record);
    const change = { data, id, latest: record, onlyProposes: !sheet.mayWrite, zone: form.zone };
    const edited = resource.model.concealsAny ? decoded.edited : [];
    return await withEditedItems(edited, () => save(resource, posted, change));
  } catch (error) {
    if (error instanceof StaleRevisionError && decoded) {
      const latest = await load(resource, id, true);
      return conflictView(sheet, posted, { base: base?.data, yours: decoded.data, latest });
    }
    const { status, problems } = refusalOf(resource, error);
    return {
      ...(await formView(sheet, posted, { id, record, problems, names: decoded?.names })),
      status,
      headers: headersOf(error),
    };
  }
}
