import type { PlainObject } from 'nestjs-immutable/core';
import type { View } from '../../definition/views.js';
import type { QueryArgs } from '../../filter/query-types.js';
import { recordFor, upgradeError } from '../../record/record-for.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Opened } from '../../store/open-revision.js';
import type { Found } from '../../store/revision-reader.js';
import { countRelated } from '../relations/count-related.js';
import { loadRelated } from '../relations/load-related.js';
import { resolveReferences } from '../relations/resolve.js';
import { applyRecordViews } from './apply-views.js';

async function reshape(
  model: RegisteredModel,
  args: QueryArgs,
  views: readonly View[],
  records: readonly ImmutableRecord[],
): Promise<ImmutableRecord[]> {
  const related = args.with ? await loadRelated(model, records, args) : [];
  const counts = args.counts ? await countRelated(model, records, args) : [];
  let data = records.map((record) => record.data as PlainObject);
  if (args.resolve) data = await resolveReferences(model, data, args);
  data = await Promise.all(
    records.map((record, index) => applyRecordViews(views, record, data[index])),
  );
  return records.map((record, index) => {
    const origin = originOf(record);
    return recordFor(model, origin, origin.opened, record.isCurrent, {
      data: data[index],
      related: related[index] ?? {},
      counts: counts[index],
    });
  });
}

/** The records for what a query found. A promise only when there is more to fetch or compute. */
export function recordsOf(
  model: RegisteredModel,
  args: QueryArgs,
  views: readonly View[],
  found: readonly Omit<Found, 'sortValues'>[],
): ImmutableRecord[] | Promise<ImmutableRecord[]> {
  const build = (opened: readonly Opened[]): ImmutableRecord[] | Promise<ImmutableRecord[]> => {
    const records: ImmutableRecord[] = [];
    for (const [index, one] of found.entries()) {
      if (!opened[index].failure) {
        records.push(
          recordFor(model, one, opened[index], args.isCurrent ? one.isCurrent : undefined),
        );
        continue;
      }
      // One record must not take a whole list with it.
      const error = upgradeError(model, one, opened[index]);
      if (args.one || args.complete) throw error;
      model.runtime.log.error(error);
    }
    return args.with || args.counts || args.resolve || views.length > 0
      ? reshape(model, args, views, records)
      : records;
  };
  const opened = model.personal.open(found.map(({ revision }) => revision));
  return opened instanceof Promise ? opened.then(build) : build(opened);
}
