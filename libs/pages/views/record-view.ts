import type { Link } from 'nestjs-immutable/controller';
import { mapValues, type JsonSchema } from 'nestjs-immutable/core';
import { NO_ACCOUNT } from 'nestjs-immutable/model';
import { shown, shownTime, type Shown } from '../render/shown.js';
import type { View } from '../render/view.js';
import { labelOf, referenceLabel, shortId } from '../render/wording.js';
import { linkForms } from './link-forms.js';
import { referenceLinks } from './references.js';
import {
  mayEver,
  mayPropose,
  recordUrl,
  standingOf,
  titleOf,
  trailOf,
  type Resource,
  type ShownRecord,
} from './resource.js';

export function authorOf(resource: Resource, { authorId }: Pick<ShownRecord, 'authorId'>): string {
  if (!authorId) return 'Unknown';
  if (authorId === NO_ACCOUNT) return 'No account';
  const unnamed = authorId === resource.session.accountId ? 'You' : `Account ${shortId(authorId)}`;
  return resource.nameOf?.(authorId) ?? unnamed;
}

/** The schema, with the titles that the route's `fields` give. */
function schemaOf(resource: Resource): JsonSchema {
  const { json } = resource.model.definition.schema;
  const titled = (resource.options('read')?.fields ?? []).filter((f) => typeof f !== 'string');
  const properties = mapValues(json.properties as Record<string, JsonSchema>, (schema, name) => ({
    ...schema,
    title: titled.find(({ property }) => property === name)?.title ?? (schema.title as unknown),
  }));
  return { properties };
}

/** One revision, with a button for each thing that the session may do to it. */
export async function recordView(
  resource: Resource,
  record: ShownRecord,
  asOf?: string,
): Promise<View> {
  const { model, base } = resource;
  const { id } = record;
  const latest = await standingOf(resource, 'update', id);
  const isOld = latest.id !== id;
  const may = async (action: 'delete' | 'undelete' | 'erase'): Promise<boolean> =>
    !isOld && resource.offers(action, id) && (await standingOf(resource, action, id)).allowed;
  const mayChange = latest.allowed && !latest.isDeleted;
  const mayRestore = latest.isDeleted && (await may('undelete'));
  const buttons = [
    resource.offers('history', id) &&
      mayEver(resource, 'read', { past: true }) && {
        path: `history${latest.isDeleted ? '?deleted' : ''}`,
        title: 'History',
      },
    (await may('erase')) && {
      path: 'erase',
      title: 'Erase personal data',
      style: 'danger' as const,
    },
    !latest.isDeleted &&
      (await may('delete')) && { path: 'delete', title: 'Delete', style: 'danger' as const },
    mayRestore && { path: 'undelete', title: 'Restore', style: 'primary' as const },
    mayChange &&
      isOld &&
      resource.offers('revert', id) && {
        path: 'revert',
        title: 'Revert to this',
        style: 'primary' as const,
      },
    (mayChange || (!latest.isDeleted && (await mayPropose(resource, id)))) &&
      !isOld &&
      resource.offers('update', id) && { path: 'edit', title: 'Edit', style: 'primary' as const },
  ];
  const related = Object.entries(record.related ?? {}).flatMap(([name, records]) => {
    const target = model.relations.get(name)?.target;
    if (!target) return [];
    return { label: labelOf(name), value: shown(records.map((other) => titleOf(target, other))) };
  });
  const linkAt = await referenceLinks(resource, [record], asOf);
  const linked = (entries: Shown['entries'] = [], parent = ''): NonNullable<Shown['entries']> =>
    entries.map(({ key, label, value }) => {
      const link = linkAt(record, parent + key!);
      if (link) return { key, label: referenceLabel(label), value: link };
      return {
        key,
        label,
        value: value.entries ? { entries: linked(value.entries, `${parent}${key}.`) } : value,
      };
    });
  const stay = (link: Link): Link =>
    asOf ? { ...link, href: `${link.href}?asOf=${encodeURIComponent(asOf)}` } : link;
  return {
    template: 'record',
    title: titleOf(model, record),
    trail: trailOf(resource)?.map(stay),
    actions: buttons
      .filter((button) => button !== false)
      .map(({ path, ...button }) => ({ ...button, href: `${base}/${id}/${path}` })),
    data: {
      record,
      fields: [...linked(shown(record.data, schemaOf(resource)).entries), ...related],
      time: shownTime(record.createTime),
      author: authorOf(resource, record),
      isDeleted: latest.isDeleted,
      asOf: shownTime(asOf),
      latestUrl: isOld ? recordUrl(resource, latest) : undefined,
      linkForms:
        (isOld || latest.isDeleted) && !asOf
          ? []
          : await linkForms(resource, id, mayChange && !asOf, asOf),
    },
  };
}
