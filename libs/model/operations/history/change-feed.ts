import { ConfigurationError, invalid, type Session, type Untyped } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { Observable } from 'rxjs';
import { UnavailableError } from '#database';
import { BUILT_IN } from '../../definition/columns.js';
import { and, isIn } from '../../filter/filter.js';
import { unlessDenied } from '../../record/errors.js';
import type { Change, Changes } from '../../record/history-types.js';
import { TooMuchDataError } from '../../record/page-size.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { FeedTable } from '../../store/feed-table.js';

export interface ChangePage<Data = Untyped> {
  changes: Change<Data>[];
  /** Where the next read starts. It moves past changes that the session may not see, too. */
  cursor: string;
  /** Whether more changes may be waiting. */
  more: boolean;
}

const BATCH = 100;
const POLL_MS = 200;

/** Reads a model's feed as one session. */
export class ChangeFeed {
  private readonly table: FeedTable;

  constructor(
    private readonly model: RegisteredModel,
    private readonly session: Session,
  ) {
    const { feed } = model.store;
    if (!feed)
      throw new ConfigurationError(`Model ${model.definition.name} has no feed. Set feed: true.`);
    this.table = feed;
  }

  async page(after = '0', limit = BATCH): Promise<ChangePage> {
    const { model, session } = this;
    const visibleIfLive = and(
      model.access.filter('list', session),
      model.access.filter('read', session),
    );
    if (after !== 'now' && !/^\d{1,15}$/.test(after))
      throw invalid('after', 'must be a cursor of this feed, or "now"');
    const start = after === 'now' ? await this.table.end() : Number(after);
    const rows = await this.table.after(start, limit);
    const ids = rows.map((row) => row.id);
    const query = {
      where: { id: ids, isDeleted: null },
      all: true,
      listed: true,
      bounded: true,
      fresh: true,
    };
    let records: Map<string, ImmutableRecord>;
    try {
      const visible = await unlessDenied(model.call<ImmutableRecord[]>('query', query, session));
      records = new Map(visible?.map((record) => [record.id, record]));
    } catch (error) {
      if (!(error instanceof TooMuchDataError)) throw error;
      return this.page(String(start), Math.ceil(rows.length / 4));
    }

    // Whoever could see a record has to learn that it is gone, though not what it held.
    const hidden = isIn(
      BUILT_IN.id,
      ids.filter((id) => !records.has(id)),
    );
    const filter = and(hidden, { kind: 'deleted', deleted: true }, visibleIfLive);
    const { found: deletions } = await model.store.reader.find({
      source: 'revisions',
      filter,
      fresh: true,
    });
    const originalIds = new Map(
      deletions.map(({ revision }) => [revision.id, revision.originalId]),
    );

    const changes = rows.flatMap(({ position, id }): Change[] => {
      const record = records.get(id);
      const originalId = record?.originalId ?? originalIds.get(id);
      return originalId
        ? [
            {
              cursor: String(position),
              id,
              originalId,
              isDeleted: record?.isDeleted ?? true,
              record,
            },
          ]
        : [];
    });
    return { changes, cursor: String(rows.at(-1)?.position ?? start), more: rows.length === limit };
  }

  /** Yields a page after each poll, also an empty one, until aborted or the app shuts down. */
  async *follow(
    after: string | undefined,
    signal?: AbortSignal,
    fetchPage = (from?: string): Promise<ChangePage> => this.page(from),
  ): AsyncGenerator<ChangePage> {
    const { context } = this.model.runtime;
    let cursor = after;
    let started = false;
    while (!signal?.aborted && !this.model.models.closing) {
      let page: ChangePage | undefined;
      try {
        // A follower outlives the transaction or the cached method that started it.
        page = await context.run(undefined, () => fetchPage(cursor));
      } catch (error) {
        if (this.model.models.closing) return;
        if (!(error instanceof UnavailableError) || !started) throw error;
      }
      started = true;
      if (page) yield page;
      cursor = page?.cursor ?? cursor;
      if (!page?.more) await sleep(POLL_MS);
    }
  }

  changes(after: string | undefined): Changes {
    const follow = (signal?: AbortSignal): AsyncGenerator<ChangePage> => this.follow(after, signal);
    async function* iterate(signal?: AbortSignal): AsyncGenerator<Change> {
      for await (const page of follow(signal)) yield* page.changes;
    }
    const observable = new Observable<Change>((subscriber) => {
      const stop = new AbortController();
      const pump = async (): Promise<void> => {
        for await (const change of iterate(stop.signal)) subscriber.next(change);
        subscriber.complete();
      };
      pump().catch((error: unknown) => subscriber.error(error));
      return () => stop.abort();
    });
    return Object.assign(observable, { [Symbol.asyncIterator]: () => iterate() });
  }
}
