import type { Request } from 'nestjs-immutable/controller';
import { shownTime } from '../render/shown.js';
import type { View } from '../render/view.js';
import { shortId } from '../render/wording.js';
import { changesBetween } from './changes.js';
import { pagingOf, type RecordPage } from './paging.js';
import { authorOf } from './record-view.js';
import { trailOf, type Resource, type ShownRecord } from './resource.js';

export function historyView(resource: Resource, request: Request, page: RecordPage): View {
  const { records } = page;
  const byId = new Map(records.map((record) => [record.id, record]));
  const summaryOf = ({ parentId, isDeleted, data }: ShownRecord): string => {
    const parent = byId.get(parentId ?? '');
    if (!parentId) return 'Created';
    if (isDeleted) return 'Deleted';
    if (parent?.isDeleted) return 'Restored';
    const changes = parent ? changesBetween(resource.model, parent.data, data) : [];
    return `Changed ${changes.map(({ label }) => label).join(', ')}`.trim();
  };
  const flags = [
    ...(records.some(({ isDeleted }) => isDeleted) ? ['deleted'] : []),
    ...(resource.latestByDefault ? ['current=false'] : []),
  ];
  const query = flags.length > 0 ? `?${flags.join('&')}` : '';
  return {
    template: 'history',
    title: 'History',
    trail: trailOf(resource, records[0]),
    data: {
      ...page,
      revisions: records.map((record) => ({
        href: `${resource.base}/${record.id}${query}`,
        id: shortId(record.id),
        time: shownTime(record.createTime),
        author: authorOf(resource, record),
        summary: summaryOf(record),
      })),
      paging: pagingOf(request, page, resource.options('history')?.query?.limit),
    },
  };
}
