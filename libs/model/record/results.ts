import type { Untyped } from 'nestjs-immutable/core';
import type { Page } from '../filter/query-types.js';

/** The records that match a query. Iterating holds one batch in memory, and may be repeated. */
export class Results<R> implements AsyncIterable<R> {
  readonly #fetch: (cursor: string | undefined, remaining: number) => Promise<Page<R>>;

  /** @internal */
  constructor(
    /** How many records there were when the query ran. */
    readonly length: number,

    fetch: (cursor: string | undefined, remaining: number) => Promise<Page<R>>,
  ) {
    this.#fetch = fetch;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<R> {
    // Bounded, or a loop that moves each record to the end of the order would never finish.
    let [cursor, remaining] = [undefined as string | undefined, this.length];
    do {
      const page = await this.#fetch(cursor, remaining);
      yield* page.records;
      [cursor, remaining] = [page.next, remaining - page.records.length];
    } while (cursor !== undefined && remaining > 0);
  }

  /** Calls `visit` for one record after the other, and resolves with the context. */
  async each<Context = Record<string, Untyped>>(
    visit: (record: R, number: number, context: Context) => unknown,
    context = {} as Context,
  ): Promise<Context> {
    let number = 0;
    for await (const record of this) await visit(record, number++, context);
    return context;
  }
}
