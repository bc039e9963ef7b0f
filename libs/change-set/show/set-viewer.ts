import { Injectable } from '@nestjs/common';
import { invalid, isSystem, Runtime, toArray, type Session } from 'nestjs-immutable/core';
import { ModelRegistry, NO_ACCOUNT, type Page } from 'nestjs-immutable/model';
import { listing, type Door } from '../doors/door.js';
import { accountIn, pageLimit, requireKeys } from '../input.js';
import { reviewOf } from '../proposals/review.js';
import { ENTRIES_IN_A_PART, type SetRecord } from '../store/set-state.js';
import { noSuchSet, SetStore } from '../store/set-store.js';
import { STATUSES, type ChangeSetInfo, type SetQuery, type ShownChange } from '../types.js';
import { Budget, changesOf } from './changes.js';

const CHANGES_IN_A_SET = 1000;
const CHANGES_IN_A_LIST = 20;
const ENTRIES_AT_ONCE = 100;
/** A list answers with what it has after so many pages of sets, of which it may show none. */
const PAGES_SEARCHED = 10;

type Changes = Pick<ChangeSetInfo, 'changes' | 'next'>;

export function isAuthor(session: Session, { accountId }: SetRecord): boolean {
  return accountId === NO_ACCOUNT ? isSystem(session) : accountId === session.accountId;
}

/** Shows sets to the current session, as far as a door does. */
@Injectable()
export class SetViewer {
  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
    private readonly store: SetStore,
  ) {}

  async get(door: Door, id: unknown, cursor: unknown = '0'): Promise<ChangeSetInfo> {
    if (typeof cursor !== 'string' || !/^\d{1,9}$/.test(cursor))
      throw invalid('cursor', 'does not come from a change set');
    const set = await this.store.get(id);
    const info = await this.show(door, set, Number(cursor));
    if (info.changes.length === 0) await this.requireVisible(door, set);
    return info;
  }

  async list(door: Door, given: SetQuery): Promise<Page<ChangeSetInfo>> {
    const query = requireKeys(
      given,
      ['status', 'authorId', 'limit', 'cursor'],
      'A list of change sets',
    ) as SetQuery;
    const [limit, status, accountId] = [
      pageLimit(query.limit),
      toArray(query.status),
      accountIn(query.authorId),
    ];
    if (!status.every((one) => STATUSES.includes(one)))
      throw invalid('status', `must be one of ${STATUSES.join(', ')}`);
    const where = { ...(status.length > 0 && { status }), ...(accountId && { accountId }) };
    const [records, budget] = [[] as ChangeSetInfo[], new Budget()];
    let { cursor } = query;
    for (let round = 0; round < PAGES_SEARCHED * limit && records.length < limit;) {
      const wanted = limit - records.length;
      const page = await this.store.query<Page<SetRecord>>({
        where,
        order: ['createdAt', 'desc'],
        page: true,
        count: false,
        limit: wanted,
        cursor,
      });
      let hasRoom = true;
      for (const set of page.records) {
        const info = await this.show(
          this.isOwn(set) ? door : listing(door),
          set,
          0,
          hasRoom ? CHANGES_IN_A_LIST : 1,
          budget,
        );
        if (info.changes.length > 0 || this.isOwn(set)) records.push(info);
        hasRoom = budget.spend('');
      }
      [cursor, round] = [page.next, round + wanted];
      if (!cursor || !hasRoom) break;
    }
    return { records, ...(cursor && { next: cursor }) };
  }

  async requireVisible(door: Door, set: SetRecord): Promise<void> {
    if (!this.isOwn(set) && (await this.show(door, set, 0, 1)).changes.length === 0)
      throw noSuchSet();
  }

  /** Whoever asks: the caller knows that the session may see the set itself. */
  async show(
    door: Door,
    set: SetRecord,
    start = 0,
    limit = CHANGES_IN_A_SET,
    budget = new Budget(),
  ): Promise<ChangeSetInfo> {
    const { setId, reason, status, reviewerId, decisionReason } = set.data;
    const { accountId, createdAt, updatedAt } = set;
    const info = {
      id: setId,
      reason,
      status,
      authorId: accountId,
      ...(reviewerId && { reviewerId }),
      ...(decisionReason && { decisionReason }),
      createdAt,
      updatedAt,
    };
    const isWritten = status === 'applied' || status === 'approved';
    const count = isWritten ? this.store.countOf(set) : set.data.proposal!.operations.length;
    const all = isWritten ? this.written(door, set, start, limit) : this.proposed(door, set, start);
    const page: Changes = { changes: [] };
    let place = start;
    for await (const change of all) {
      place++;
      if (!change) continue;
      page.changes.push(change);
      if (budget.spend(change) && page.changes.length < limit) continue;
      if (place < count) page.next = String(place);
      break;
    }
    return { ...info, ...page };
  }

  private isOwn(set: SetRecord): boolean {
    const session = this.runtime.context.requireSession('A change set');
    return isSystem(session) || isAuthor(session, set);
  }

  private async *written(
    door: Door,
    set: SetRecord,
    start: number,
    limit: number,
  ): AsyncGenerator<ShownChange | undefined> {
    // As a rule the first entries are shown. Where they are not, larger steps find out sooner.
    let step = Math.min(limit, ENTRIES_AT_ONCE);
    for (let part = Math.floor(start / ENTRIES_IN_A_PART); part <= set.data.parts; part++) {
      const left = (await this.store.entriesIn(set, part)).slice(
        Math.max(start - part * ENTRIES_IN_A_PART, 0),
      );
      for (; left.length > 0; step = ENTRIES_AT_ONCE) {
        const written = left.splice(0, step).map(({ model: name, id }) => {
          const model = this.models.find(name);
          return model && { model, id };
        });
        yield* changesOf(door, written);
      }
    }
  }

  private async *proposed(
    door: Door,
    set: SetRecord,
    start: number,
  ): AsyncGenerator<ShownChange | undefined> {
    let place = 0;
    for await (const { change } of reviewOf(door, this.models, set, this.isOwn(set)))
      if (place++ >= start) yield change;
  }
}
