import { unlessDenied } from 'nestjs-immutable/model';
import {
  authorOf,
  pagingOf,
  recordUrl,
  shortId,
  shown,
  shownTime,
  standingOf,
  trailOf,
  type RecordPage,
  type ShownRecord,
  type View,
} from 'nestjs-immutable/pages';
import type { ScheduledChanges } from 'nestjs-immutable/task';
import type { AdminVisit } from '../site/admin-visit.js';
import type { ModelResource } from './model-resource.js';
import { titledChanges } from './marked-changes.js';

function eventOf({ parentId, isDeleted }: ShownRecord, parent?: ShownRecord): string {
  if (!parentId) return 'created';
  if (isDeleted === (parent?.isDeleted ?? false)) return 'changed';
  return isDeleted ? 'deleted' : 'restored';
}

/** It is on another page, or filtered out, unless it is among `records`. */
export async function parentOf(
  resource: ModelResource,
  { parentId: id }: ShownRecord,
  records: readonly ShownRecord[],
): Promise<ShownRecord | undefined> {
  if (!id) return undefined;
  const read = { id, deleted: resource.deletable };
  return (
    records.find((other) => other.id === id) ??
    ((await unlessDenied(resource.run('read', read))) as ShownRecord)
  );
}

/** A record's revisions, newest first, below the changes that are scheduled for it. */
export async function timelineView(
  resource: ModelResource,
  { request }: AdminVisit,
  scheduled?: ScheduledChanges,
): Promise<View> {
  const { model, base } = resource;
  const args = resource.parse('history');
  const latest = await standingOf(resource, 'update', args.id as string);
  const deleted = latest.isDeleted && {
    deleted: true,
    where: { ...(args.where as object), isDeleted: null },
  };
  const page = (await resource.run('history', { ...args, ...deleted })) as RecordPage;
  const mayChange = latest.allowed && !latest.isDeleted && resource.offers('update');
  const setIds = page.records.flatMap(({ changeSetId }) => changeSetId ?? []);
  const reasons = await model.models.changeSets?.reasonsOf([...new Set(setIds)]);

  const entryOf = async (record: ShownRecord): Promise<object> => {
    const parent = await parentOf(resource, record, page.records);
    const isLatest = record.id === latest.id;
    const closed = Boolean(record.parentId) && !parent;
    return {
      event: eventOf(record, parent),
      author: authorOf(resource, record),
      time: shownTime(record.createTime),
      id: shortId(record.id),
      href: `${base}/${record.id}${latest.isDeleted || record.isDeleted ? '?deleted' : ''}`,
      revert: mayChange && !isLatest && !record.isDeleted && `${base}/${record.id}/revert`,
      reason: reasons?.get(record.changeSetId!),
      setId: record.changeSetId,
      isLatest,
      closed,
      changes: closed ? [] : await titledChanges(resource, parent?.data ?? {}, record.data),
    };
  };
  const query = {
    model: model.definition.name,
    recordId: latest.originalId,
    status: 'pending',
  } as const;
  const pending = scheduled && (await unlessDenied(scheduled.list(query)));
  return {
    template: 'admin/timeline',
    title: 'Timeline',
    trail: trailOf(resource, page.records[0]),
    actions: [
      { href: recordUrl(resource, latest), title: 'View record' },
      ...(mayChange
        ? [{ href: `${base}/${latest.id}/edit`, title: 'Edit', style: 'primary' as const }]
        : []),
    ],
    data: {
      mayCancel: resource.offers('update'),
      planned: pending?.records
        .toSorted((a, b) => b.at.localeCompare(a.at))
        .map(({ id, at, patch }) => ({ id, time: shownTime(at), patch: shown(patch) })),
      entries: await Promise.all(page.records.map(entryOf)),
      paging: pagingOf(request, page),
    },
  };
}
