import { unlessDenied } from 'nestjs-immutable/model';
import {
  listLink,
  mayEver,
  recordUrl,
  shownTime,
  titleOf,
  labelOf,
  type RecordPage,
} from 'nestjs-immutable/pages';
import { AccountDirectory } from '../people/account-directory.js';
import type { AdminVisit, Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { Resources } from './resources.js';

const RECENT = 8;

@AdminSection()
export class OverviewPages {
  constructor(
    private readonly resources: Resources,
    private readonly directory: AccountDirectory,
  ) {}

  @AdminPage('get', '/records', 'read')
  @AdminPage('get', '/', 'read')
  async show(visit: AdminVisit): Outcome {
    const lists = await Promise.all(
      this.resources.all(visit).map(async (resource) => ({
        resource,
        page: (await unlessDenied(resource.run('list', { limit: RECENT }))) as
          RecordPage | undefined,
      })),
    );
    const recent = lists
      .flatMap(({ resource, page }) =>
        (page?.records ?? []).map((record) => ({ resource, record })),
      )
      .sort((a, b) => b.record.createTime.localeCompare(a.record.createTime))
      .slice(0, RECENT);
    const names = await this.directory.namesOf(recent.map(({ record }) => record.authorId));
    const data = {
      // An admin has to learn of a closed model, to open it.
      models: lists
        .filter(({ page }) => page ?? visit.clearance === 'admin')
        .map(({ resource, page }) => ({
          ...listLink(resource),
          count: page?.result.length?.toLocaleString('en'),
          create: resource.offers('create') && mayEver(resource, 'create'),
        })),
      recent: recent.map(({ resource, record }) => ({
        href: recordUrl(resource, record),
        title: titleOf(resource.model, record),
        model: labelOf(resource.model.definition.name),
        author: { text: names.get(record.authorId) },
        when: { time: shownTime(record.createTime) },
      })),
    };
    return { template: 'admin/overview', title: 'Records', data };
  }
}
