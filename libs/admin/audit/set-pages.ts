import type { ChangeSetInfo } from 'nestjs-immutable/change-set';
import { HttpError, ImmutableAI, Runtime } from 'nestjs-immutable/core';
import { mayEver, shownTime, standingOf, urlWith, type View } from 'nestjs-immutable/pages';
import { Resources } from '../records/resources.js';
import {
  asked,
  attempt,
  goTo,
  posted,
  type AdminVisit,
  type Outcome,
} from '../site/admin-visit.js';
import { covers } from '../site/clearance.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { ChangeCards } from './change-cards.js';
import { changeSetsOf, takeStep } from './change-sets.js';
import { undoUrl } from './undo-pages.js';

const TABS = {
  proposed: 'Waiting',
  approved: 'Approved',
  rejected: 'Rejected',
  withdrawn: 'Withdrawn',
};
const DECISIONS = ['approve', 'reject', 'withdraw'];

/** One change set, and the inbox of proposals. */
@AdminSection()
export class SetPages {
  constructor(
    private readonly ai: ImmutableAI,
    private readonly runtime: Runtime,
    private readonly resources: Resources,
    private readonly cards: ChangeCards,
  ) {}

  @AdminPage('get', '/proposals', 'read')
  async inbox(visit: AdminVisit): Outcome {
    const { request } = visit;
    const status = (asked(visit, 'status') ?? 'proposed') as keyof typeof TABS;
    const { records, next } = await changeSetsOf(this.ai).list({
      status,
      cursor: asked(visit, 'cursor'),
    });
    const data = {
      tabs: Object.entries(TABS).map(([value, title]) => ({
        title,
        href: urlWith(request, { status: value, cursor: undefined }),
        current: value === status,
      })),
      // A list holds only the first changes of a set, and nobody should approve what they have not seen.
      sets: await Promise.all(
        records.map(async (set) => ({
          ...(await this.shown(visit, set)),
          ...(set.next && { isCut: true, mayDecide: false }),
        })),
      ),
      paging: { next: next && urlWith(request, { cursor: next }) },
    };
    return { template: 'admin/proposals', title: 'Proposals', data };
  }

  @AdminPage('get', '/changes/:id', 'read')
  async show(visit: AdminVisit): Promise<View> {
    const { request, base, clearance } = visit;
    const set = await changeSetsOf(this.ai).get(request.params.id, {
      cursor: asked(visit, 'cursor'),
    });
    const isMade = set.status === 'applied' || set.status === 'approved';
    const mayUndo = isMade && set.changes.length > 0 && covers(clearance, 'write');
    const [path, title] =
      set.status === 'applied' ? ['activity', 'Activity'] : ['proposals', 'Proposals'];
    return {
      template: 'admin/change-set',
      title: isMade ? 'Change set' : 'Proposal',
      trail: [{ href: `${base}/${path}`, title }],
      actions: mayUndo ? [{ href: undoUrl(base, { changeSetId: set.id }), title: 'Undo' }] : [],
      data: {
        set: await this.shown(visit, set),
        paging: { next: set.next && `${base}/changes/${set.id}?cursor=${set.next}` },
      },
    };
  }

  @AdminPage('post', '/changes/:id', 'write')
  decide(visit: AdminVisit): Outcome {
    const { id } = visit.request.params;
    const decision = posted(visit, 'decision');
    const decide = async (): Outcome => {
      changeSetsOf(this.ai);
      if (!DECISIONS.includes(decision)) throw new HttpError(400, 'Approve, reject or withdraw');
      await takeStep(this.runtime, decision, {
        id,
        reason: posted(visit, '_reason').trim() || undefined,
      });
      return goTo(`${visit.base}/proposals`);
    };
    return attempt(decide, () => this.show(visit));
  }

  private async shown(visit: AdminVisit, set: ChangeSetInfo): Promise<object> {
    const { id, reason, status, decisionReason, authorId, reviewerId } = set;
    const isMade = status === 'applied' || status === 'approved';
    const isOpen = status === 'proposed' && covers(visit.clearance, 'write');
    const isOwn = authorId === visit.session.accountId;
    return {
      id,
      reason,
      status,
      decisionReason,
      author: await this.cards.authorOf(authorId),
      reviewer: reviewerId && (await this.cards.authorOf(reviewerId)),
      time: shownTime(set.createdAt),
      entries: await Promise.all(set.changes.map((change) => this.cards.of(visit, change, isMade))),
      mayWithdraw: isOpen && isOwn,
      mayDecide: isOpen && !isOwn && (await this.mayApprove(visit, set)),
    };
  }

  private async mayApprove(visit: AdminVisit, { changes }: ChangeSetInfo): Promise<boolean> {
    for (const { model, originalId } of changes) {
      const resource = this.resources.find(visit, model);
      if (!resource || !mayEver(resource, 'approve')) return false;
      if (originalId && !(await standingOf(resource, 'approve', originalId)).allowed) return false;
    }
    return true;
  }
}
