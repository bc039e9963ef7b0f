import { HttpException } from '@nestjs/common';
import { HttpError, invalid, ValidationError, type PlainObject } from 'nestjs-immutable/core';
import { StaleRevisionError, withReason } from 'nestjs-immutable/model';
import {
  decodeForm,
  editForm,
  entriesOf,
  formControls,
  listLink,
  mayEver,
  messagesOf,
  pickersFor,
  postedEntries,
  reasonField,
  referenceLabel,
  requireId,
  searchedIn,
  titleOf,
  trailOf,
  withZone,
  zoneIn,
  type Entries,
  type FormField,
  type ShownRecord,
  type View,
} from 'nestjs-immutable/pages';
import { attempt, goTo, posted, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import type { ModelResource } from './model-resource.js';
import { Resources } from './resources.js';

interface BulkAction {
  readonly value: string;
  readonly title: string;
  readonly action: 'update' | 'delete' | 'undelete';
  readonly field?: FormField;
}

const MAX_SELECTED = 1000;
const SETTABLE: readonly FormField['kind'][] = [
  'text',
  'number',
  'date',
  'time',
  'checkbox',
  'choice',
];

function actionsOf(resource: ModelResource): BulkAction[] {
  const closed = mayEver(resource, 'chown')
    ? undefined
    : resource.model.definition.ownerColumn?.path[0];
  const fields = (editForm(resource).children ?? []).filter(
    ({ kind, key }) => SETTABLE.includes(kind) && key !== closed,
  );
  const all: BulkAction[] = [
    ...fields.map((field) => ({
      value: `set:${field.key}`,
      title: `Set ${referenceLabel(field.label).toLowerCase()}`,
      action: 'update' as const,
      field,
    })),
    { value: 'delete', title: 'Delete', action: 'delete' },
    { value: 'undelete', title: 'Restore', action: 'undelete' },
  ];
  return all.filter(({ action }) => resource.offers(action) && mayEver(resource, action));
}

/** What can be done to some of these records. */
export function bulkChoices(
  resource: ModelResource,
  records: readonly ShownRecord[],
): BulkAction[] | undefined {
  const choices = actionsOf(resource).filter(({ action }) =>
    records.some(({ isDeleted }) => isDeleted === (action === 'undelete')),
  );
  return choices.length > 0 ? choices : undefined;
}

function selectedIn(entries: Entries): string[] {
  const ids = [...new Set(entries.get('_id'))].map((id) => requireId('id', id));
  if (ids.length > 0 && ids.length <= MAX_SELECTED) return ids;
  throw new HttpError(
    400,
    ids.length > 0 ? `Select at most ${MAX_SELECTED} records` : 'Select at least one record',
  );
}

function dataIn(form: FormField, entries: Entries): PlainObject {
  const { data, problems } = decodeForm(form, entries);
  if (problems.length > 0) throw new ValidationError(problems);
  const [{ key, required, label }] = form.children!;
  if (required && data[key] === undefined) throw invalid(label, 'is required');
  return { [key]: data[key] ?? null };
}

/** Acts on the records that are ticked in a list: on all of them, or on none. */
@AdminSection()
export class BulkPages {
  constructor(private readonly resources: Resources) {}

  @AdminPage('post', '/records/:model/selected', 'write')
  async act(visit: AdminVisit): Outcome {
    const resource = this.resources.require(visit, 'list');
    const entries = postedEntries(visit.request);
    const chosen = actionsOf(resource).find(({ value }) => value === posted(visit, '_do'));
    if (!chosen) throw new HttpError(400, 'This cannot be done to these records');
    const { action, field } = chosen;
    const zone = zoneIn(posted(visit, '_zone')) ?? resource.zone;
    const form = field && withZone({ ...editForm(resource), children: [field] }, zone);
    const [ids, reason] = [selectedIn(entries), posted(visit, '_reason').trim() || undefined];
    const read = async (current: boolean): Promise<ShownRecord[]> =>
      (await Promise.all(
        ids.map((id) => resource.run('read', { id, current, deleted: resource.deletable })),
      )) as ShownRecord[];
    const isShown = entries.has('_zone');

    // On the latest revisions, so that a second try after a conflict can succeed.
    const page = async (): Promise<View> => {
      const shown = form && !isShown ? entriesOf(form, {}) : entries;
      const records = (await read(true)).map((record) => ({
        id: record.id,
        title: titleOf(resource.model, record),
      }));
      const controls =
        form && formControls(form, shown, { pickers: await pickersFor(resource, shown) });
      const { href } = listLink(resource);
      return {
        template: 'admin/selected',
        title: `${chosen.title}: ${ids.length} ${ids.length === 1 ? 'record' : 'records'}`,
        trail: trailOf(resource),
        data: {
          ...controls,
          ...chosen,
          records,
          zone,
          href,
          reason: reasonField(resource, reason),
        },
      };
    };
    if (!isShown || searchedIn(entries) !== undefined) return page();

    return attempt(async () => {
      const { models, store } = resource.model;
      const [data, records] = [form && dataIn(form, entries), await read(false)];
      const writeAll = async (): Promise<void> => {
        for (const record of records)
          await resource
            .run(action, { id: record.id, data })
            .catch((error) => blameRecord(resource, record, error));
      };
      await withReason(models, models.changeSets && reason, () =>
        store.database.transaction(writeAll),
      );
      return goTo(listLink(resource).href, action === 'delete' ? 'deleted' : 'saved');
    }, page);
  }
}

function blameRecord({ model }: ModelResource, record: ShownRecord, error: unknown): never {
  if (!(error instanceof HttpException) || error.getStatus() >= 500) throw error;
  const why =
    error instanceof StaleRevisionError
      ? 'somebody has just changed it'
      : messagesOf(error).join('; ');
  throw new HttpError(error.getStatus(), `Nothing was changed. ${titleOf(model, record)}: ${why}`);
}
