import { systemSession } from 'nestjs-immutable/core';
import type { Page, QueryArgs } from '../../filter/query-types.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { RunQuery } from '../query/run-query.js';

/** What a query finds with no rule, hook or view in its way, a page at a time. */
export async function* asStored(
  model: RegisteredModel,
  query: Omit<QueryArgs, 'session'>,
): AsyncGenerator<ImmutableRecord> {
  const { run } = new RunQuery(model);
  const session = model.runtime.context.session ?? systemSession();
  const fixed = { session, allow: true, view: false, fresh: true, complete: true } as const;
  for (let cursor: string | undefined; ;) {
    const args = { limit: 100, ...query, ...fixed, cursor, page: true, count: false };
    const { records, next } = (await run(args)) as Page<ImmutableRecord>;
    yield* records;
    if (!next) return;
    cursor = next;
  }
}
