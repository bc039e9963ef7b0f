import {
  blame,
  pointerTo,
  unlessDenied,
  type Blame,
  type PlainRecord,
} from 'nestjs-immutable/model';
import {
  authorOf,
  shownTime,
  type RecordPage,
  type Shown,
  type ShownRecord,
  type View,
} from 'nestjs-immutable/pages';
import type { ModelResource } from './model-resource.js';

type Fields = NonNullable<Shown['entries']>;

/** A record's page, with who last set each field. It tells what the timeline would. */
export async function withBlame(view: View, resource: ModelResource): Promise<View> {
  const { record, fields, isDeleted } = view.data as {
    record?: ShownRecord;
    fields: Fields;
    isDeleted: boolean;
  };
  if (!record?.parentId || !resource.offers('history')) return view;
  const { id } = record;
  const history = async (page: object): Promise<{ records: PlainRecord[]; next?: string }> => {
    const args = { ...page, id, deleted: isDeleted, where: isDeleted ? { isDeleted: null } : {} };
    const { records, result } = (await resource.run('history', args)) as RecordPage;
    return { records, next: result.next };
  };
  const setters: Blame = (await unlessDenied(blame(resource.model, id, history))) ?? {};

  const blamed = (entries: Fields, parent: readonly string[]): Fields =>
    entries.map((entry) => {
      if (entry.key === undefined) return entry;
      const path = [...parent, entry.key];
      const setter = setters[pointerTo(path)];
      if (!setter)
        return entry.value.entries
          ? { ...entry, value: { entries: blamed(entry.value.entries, path) } }
          : entry;
      const href = `${resource.base}/${setter.id}${isDeleted ? '?deleted' : ''}`;
      return {
        ...entry,
        blame: {
          href,
          author: authorOf(resource, setter),
          time: shownTime(setter.updatedAt),
          reason: setter.reason,
        },
      };
    });
  return { ...view, data: { ...view.data, fields: blamed(fields, []) } };
}
