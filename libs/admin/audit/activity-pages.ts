import { ImmutableAI } from 'nestjs-immutable/core';
import { labelOf, mayEver, shownTime, toLocal, urlWith, type View } from 'nestjs-immutable/pages';
import { AccountDirectory } from '../people/account-directory.js';
import { Resources } from '../records/resources.js';
import { asked, attempt, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { covers } from '../site/clearance.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { activityFilter, filterZone, type ActivityFilter } from './activity-filter.js';
import { ChangeCards } from './change-cards.js';
import { changeSetsOf } from './change-sets.js';
import { undoUrl } from './undo-pages.js';

@AdminSection()
export class ActivityPages {
  constructor(
    private readonly ai: ImmutableAI,
    private readonly resources: Resources,
    private readonly directory: AccountDirectory,
    private readonly cards: ChangeCards,
  ) {}

  @AdminPage('get', '/activity', 'read')
  list(visit: AdminVisit): Outcome {
    const changeSets = changeSetsOf(this.ai);
    const { request, base } = visit;
    const mayUndo = (model: string): boolean => {
      const resource = covers(visit.clearance, 'write') && this.resources.find(visit, model);
      return !!resource && (mayEver(resource, 'update') || mayEver(resource, 'delete'));
    };
    const show = async (): Outcome => {
      const filter = await activityFilter(visit, this.directory);
      const { records, next } = await changeSets.activity({
        ...filter,
        cursor: asked(visit, 'cursor'),
      });
      const names = await this.directory.namesOf(records.map(({ authorId }) => authorId));
      const entries = records.map(async (change) => {
        const { id, model, authorId, changeSetId } = change;
        return {
          ...(await this.cards.of(visit, change, true)),
          author: await this.cards.authorOf(authorId, names),
          byAuthor: authorId && urlWith(request, { person: authorId, cursor: undefined }),
          time: shownTime(change.updatedAt),
          reason: change.reason,
          setId: changeSetId,
          undo:
            mayUndo(model) &&
            undoUrl(base, changeSetId ? { changeSetId } : { model, revisionId: id }),
        };
      });
      const view = this.view(visit, filter);
      const period = filter.authorId && records.some(({ model }) => mayUndo(model));
      return {
        ...view,
        actions:
          period && filter.from ? [{ href: undoUrl(base, filter), title: 'Undo all of this' }] : [],
        data: {
          ...view.data,
          entries: await Promise.all(entries),
          needsStart: period && !filter.from,
          paging: { next: next && urlWith(request, { cursor: next }) },
        },
      };
    };
    return attempt(show, () => this.view(visit));
  }

  private view(visit: AdminVisit, filter: ActivityFilter = {}): View {
    const zone = filterZone(visit);
    const timeOf = (name: 'from' | 'to'): string | undefined =>
      toLocal(filter[name], zone)?.slice(0, 16) ?? asked(visit, name);
    const options = this.resources
      .all(visit)
      .filter((resource) => mayEver(resource, 'list'))
      .map(
        ({
          model: {
            definition: { name },
          },
        }) => ({ value: name, title: labelOf(name), selected: name === asked(visit, 'model') }),
      );
    const data = {
      zone,
      options,
      person: asked(visit, 'person'),
      from: timeOf('from'),
      to: timeOf('to'),
    };
    return { template: 'admin/activity', title: 'Activity', data };
  }
}
