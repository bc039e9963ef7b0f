import { Optional } from '@nestjs/common';
import { labelOf, shortId, shown, shownTime } from 'nestjs-immutable/pages';
import { ScheduledChanges } from 'nestjs-immutable/task';
import { AccountDirectory } from '../people/account-directory.js';
import { goTo, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { listControls, listQuery, requireTaskModule } from './work-list.js';

@AdminSection()
export class ChangePages {
  constructor(
    private readonly directory: AccountDirectory,
    @Optional() private readonly changes?: ScheduledChanges,
  ) {}

  @AdminPage('get', '/scheduled')
  async list(visit: AdminVisit): Outcome {
    const page = await requireTaskModule(this.changes).list(listQuery(visit));
    const names = await this.directory.namesOf(page.records.map(({ accountId }) => accountId));
    const changes = page.records.map((change) => ({
      ...change,
      title: `${labelOf(change.model)} ${shortId(change.recordId)}`,
      patch: shown(change.patch),
      personal: change.personal.map(labelOf).join(', '),
      when: { time: shownTime(change.at) },
      author: { text: names.get(change.accountId) },
    }));
    const data = { ...listControls(visit, page), changes };
    return { template: 'admin/scheduled', title: 'Scheduled changes', data };
  }

  @AdminPage('post', '/scheduled/:id/retry')
  async retry({ request, base }: AdminVisit): Outcome {
    await requireTaskModule(this.changes).retry(request.params.id);
    return goTo(`${base}/scheduled`);
  }

  @AdminPage('post', '/scheduled/:id/cancel', 'write')
  async cancel({ request, base, clearance }: AdminVisit): Outcome {
    const { model, recordId } = await requireTaskModule(this.changes).cancel(request.params.id);
    return goTo(
      clearance === 'admin' ? `${base}/scheduled` : `${base}/records/${model}/${recordId}/history`,
    );
  }
}
