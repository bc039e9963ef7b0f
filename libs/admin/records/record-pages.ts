import { Optional } from '@nestjs/common';
import { HttpReply } from 'nestjs-immutable/controller';
import { HttpError, omit, type PlainObject } from 'nestjs-immutable/core';
import { StaleRevisionError, withReason } from 'nestjs-immutable/model';
import {
  actionPage,
  afterWrite,
  askAgain,
  CONFIRMED,
  confirmView,
  createPage,
  editPage,
  parametersOf,
  postedForm,
  requireId,
  shownTime,
  takeReason,
  toLocal,
  type RecordPage,
  type ShownRecord,
  type View,
} from 'nestjs-immutable/pages';
import { ScheduledChanges } from 'nestjs-immutable/task';
import { asked, goTo, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { withBlame } from './blame.js';
import { bulkChoices } from './bulk-pages.js';
import { exportLink } from './export-pages.js';
import { titledChanges } from './marked-changes.js';
import type { ModelResource } from './model-resource.js';
import { Resources } from './resources.js';
import { timelineView } from './timeline.js';

const idOf = ({ request }: AdminVisit): string => requireId('id', request.params.id);
const entriesOf = ({ request }: AdminVisit): ReturnType<typeof postedForm> | undefined =>
  request.method === 'POST' ? postedForm(request) : undefined;

function confirmedOf({ request }: AdminVisit): (typeof CONFIRMED)[number] {
  const action = CONFIRMED.find((name) => name === request.params.action);
  if (!action) throw new HttpError(404, 'There is no such page');
  return action;
}

/** The list with the date picker, which keeps the other filters. */
function withAsOf(view: View, visit: AdminVisit, { model, session, zone }: ModelResource): View {
  const asOf = asked(visit, 'asOf');
  const kept = [...parametersOf(visit.request)].filter(
    ([name]) => !['asOf', 'offset', 'cursor'].includes(name),
  );
  const picker = model.definition.revisable && {
    value: toLocal(asOf, zone),
    zone,
    time: shownTime(asOf),
    kept: kept.map(([name, value]) => ({ name, value })),
  };
  const narrowed =
    view.status === undefined &&
    visit.clearance === 'admin' &&
    model.access.filter('list', session) !== true;
  const data = { ...view.data, picker, narrowed, model: model.definition.name };
  return { ...view, template: 'admin/list', data };
}

/** A revert's confirmation, with what it would do to the latest revision. */
async function withPreview(view: View, resource: ModelResource, id: string): Promise<View> {
  const { model } = resource;
  const dataOf = async (current: boolean): Promise<PlainObject> =>
    omit(((await resource.run('read', { id, current })) as ShownRecord).data, [...model.readOnly]);
  const changes = await titledChanges(resource, await dataOf(true), await dataOf(false));
  return { ...view, template: 'admin/revert', data: { ...view.data, changes } };
}

/** Every model's records, on the views of the pages lib. */
@AdminSection()
export class RecordPages {
  constructor(
    private readonly resources: Resources,
    @Optional() private readonly changes?: ScheduledChanges,
  ) {}

  @AdminPage('get', '/records/:model', 'read')
  async list(visit: AdminVisit): Outcome {
    const resource = this.resources.require(visit, 'list');
    const view = await this.generated(resource, 'list', visit);
    if (view instanceof HttpReply) return view;
    const dated = withAsOf(view, visit, resource);
    const { records } = view.data as RecordPage;
    return {
      ...dated,
      data: { ...dated.data, bulk: !asked(visit, 'asOf') && bulkChoices(resource, records) },
      actions: [
        ...(records.length > 0 ? [exportLink(resource, visit)] : []),
        ...(view.actions ?? []),
      ],
      trail: [{ href: `${visit.base}/`, title: 'Records' }],
    };
  }

  @AdminPage('get', '/records/:model/new', 'write')
  @AdminPage('post', '/records/:model/new', 'write')
  create(visit: AdminVisit): Outcome {
    return createPage(this.resources.require(visit, 'create'), entriesOf(visit));
  }

  @AdminPage('get', '/records/:model/:id', 'read')
  async read(visit: AdminVisit): Outcome {
    const resource = this.resources.require(visit, 'read');
    const view = await this.generated(resource, 'read', visit);
    if (view instanceof HttpReply) return view;
    const actions = view.actions?.map((link) =>
      link.title === 'History' ? { ...link, title: 'Timeline' } : link,
    );
    return { ...(await withBlame(view, resource)), actions };
  }

  @AdminPage('get', '/records/:model/:id/edit', 'write')
  @AdminPage('post', '/records/:model/:id/edit', 'write')
  edit(visit: AdminVisit): Outcome {
    return editPage(this.resources.require(visit, 'update'), idOf(visit), entriesOf(visit));
  }

  @AdminPage('get', '/records/:model/:id/history', 'read')
  timeline(visit: AdminVisit): Outcome {
    return timelineView(this.resources.require(visit, 'history'), visit, this.changes);
  }

  @AdminPage('get', '/records/:model/:id/:action', 'write')
  async confirm(visit: AdminVisit): Promise<View> {
    const [action, id] = [confirmedOf(visit), idOf(visit)];
    const resource = this.resources.require(visit, action);
    const view = await confirmView(resource, action, id, visit.request);
    return action === 'revert' ? withPreview(view, resource, id) : view;
  }

  @AdminPage('post', '/records/:model/:id/:action', 'write')
  async carryOut(visit: AdminVisit): Outcome {
    const [action, id] = [confirmedOf(visit), idOf(visit)];
    const resource = this.resources.require(visit, action);
    const { models } = resource.model;
    const reason = takeReason(visit.request);
    const args = ['link', 'unlink', 'revert'].includes(action) ? resource.parse(action) : { id };
    let result: unknown;
    try {
      result = await withReason(models, models.changeSets && reason, () =>
        resource.run(action, args),
      );
    } catch (error) {
      if (!(error instanceof StaleRevisionError)) throw error;
      return askAgain(await this.confirm(visit), reason);
    }
    // The timeline shows the revert for what it is: one more revision.
    return action === 'revert'
      ? goTo(`${resource.base}/${id}/history`)
      : afterWrite(resource, action, result);
  }

  private generated(
    resource: ModelResource,
    action: 'list' | 'read',
    { request }: AdminVisit,
  ): Outcome {
    const serve = async (): Promise<HttpReply> =>
      new HttpReply(await resource.run(action, resource.parse(action)));
    return actionPage(resource, action, request, serve);
  }
}
