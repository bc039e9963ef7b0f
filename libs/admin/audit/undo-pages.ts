import type { ChangeSetInfo, UndoRequest, UndoResult } from 'nestjs-immutable/change-set';
import { getPath, HttpError, ImmutableAI, Runtime } from 'nestjs-immutable/core';
import { nextCreateTime } from 'nestjs-immutable/model';
import { labelOf, shownTime, type View } from 'nestjs-immutable/pages';
import {
  asked,
  attempt,
  goTo,
  posted,
  type AdminVisit,
  type Outcome,
} from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { ChangeCards, keysOf } from './change-cards.js';
import { changeSetsOf, takeStep } from './change-sets.js';

const SELECTION = ['changeSetId', 'model', 'revisionId', 'authorId', 'from', 'to'] as const;
type Selection = Partial<Record<(typeof SELECTION)[number], string>>;

const SHOWN = 100;
const SKIPPED = {
  hidden: 'hidden fields stay as they are',
  readOnly: 'it is read-only',
  redacted: 'the earlier value was redacted',
  unchangeable: 'it cannot be changed',
  denied: 'you may not change it',
};

export function undoUrl(base: string, selection: Selection): string {
  return `${base}/undo?${new URLSearchParams(Object.entries(selection).filter(([, value]) => value))}`;
}

const selectionIn = (visit: AdminVisit): Selection =>
  Object.fromEntries(SELECTION.map((name) => [name, asked(visit, name)]));

@AdminSection()
export class UndoPages {
  constructor(
    private readonly ai: ImmutableAI,
    private readonly runtime: Runtime,
    private readonly cards: ChangeCards,
  ) {}

  @AdminPage('get', '/undo', 'write')
  async preview(
    visit: AdminVisit,
    reason?: string,
    late: UndoResult['conflicts'] = [],
  ): Promise<View> {
    const selection = selectionIn(visit);
    // Or it would also undo what the account does after this preview.
    if (selection.authorId) selection.to ??= nextCreateTime();
    const { changes, conflicts, skipped } = await this.undo({ ...selection, preview: true });
    const placed = (
      places: readonly UndoResult['conflicts' | 'skipped'][number][],
    ): Promise<object[]> =>
      Promise.all(
        places.slice(0, SHOWN).map(async (place) => ({
          ...(await this.cards.name(visit, place.model, place.originalId)),
          field: keysOf(place.path ?? '')
            .map(labelOf)
            .join(' › '),
          why: 'why' in place && SKIPPED[place.why],
        })),
      );
    const { authorId, from, to } = selection;
    return {
      template: 'admin/undo',
      title: 'Undo this?',
      trail: [{ href: `${visit.base}/activity`, title: 'Activity' }],
      data: {
        period: authorId && {
          author: await this.cards.authorOf(authorId),
          from: shownTime(from),
          to: shownTime(to),
        },
        entries: await Promise.all(
          changes.slice(0, SHOWN).map((change) => this.cards.of(visit, change, false)),
        ),
        isCut: [changes, conflicts, skipped].some(({ length }) => length > SHOWN) && SHOWN,
        conflicts: await placed(late.length > 0 ? late : conflicts),
        skipped: await placed(skipped),
        action: undoUrl(visit.base, selection),
        reason: { value: reason, required: true },
      },
    };
  }

  @AdminPage('post', '/undo', 'write')
  carryOut(visit: AdminVisit): Outcome {
    const reason = posted(visit, '_reason');
    // Some conflicts, such as a unique value that is taken, show only on writing.
    let conflicts: UndoResult['conflicts'] | undefined;
    const explain = (error: unknown): never => {
      if (error instanceof HttpError)
        conflicts = getPath(error.getResponse(), 'data.conflicts') as typeof conflicts;
      throw conflicts
        ? new HttpError(409, 'Nothing was undone, because of the conflicts below.')
        : error;
    };
    const undo = async (): Outcome => {
      const { id } = await this.undo({
        ...selectionIn(visit),
        reason,
        skipConflicts: posted(visit, 'skipConflicts') !== '',
      }).catch(explain);
      return goTo(`${visit.base}/changes/${id}`);
    };
    return attempt(undo, () => this.preview(visit, reason, conflicts));
  }

  private undo(request: UndoRequest): Promise<UndoResult & ChangeSetInfo> {
    changeSetsOf(this.ai);
    return takeStep(this.runtime, 'undo', request);
  }
}
