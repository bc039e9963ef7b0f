import {
  deepClone,
  deepFreeze,
  isPlainObject,
  merge,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { View } from '../../definition/views.js';
import type { ImmutableRecord } from '../../record/record.js';

export async function applyRecordViews(
  views: readonly View[],
  record: ImmutableRecord,
  given: PlainObject,
): Promise<PlainObject> {
  let data = given;
  for (const view of views) {
    if (view.type !== 'record') continue;
    const subject = { ...record.toPlain(), data: deepClone(data) };
    const result: unknown = await view.each(view, view.meta ? subject : subject.data, 0, undefined);
    const returnsSubject = result === subject || result === subject.data;
    data = isPlainObject(result) && !returnsSubject ? merge(subject.data, result) : subject.data;
  }
  return deepFreeze(data);
}

/** Several collection views read the records once, and their results are merged. */
export async function foldViews(
  views: readonly View[],
  records: Iterable<ImmutableRecord> | AsyncIterable<ImmutableRecord>,
): Promise<unknown> {
  const contexts = await Promise.all(views.map(async (view) => (await view.pre?.(view)) ?? {}));
  let number = 0;
  for await (const record of records) {
    for (const [index, view] of views.entries()) {
      await view.each(view, view.meta ? record.toPlain() : record.data, number, contexts[index]);
    }
    number++;
  }
  const results = views.map(async (view, index) =>
    view.post ? await view.post(view, contexts[index]) : contexts[index],
  );
  return (await Promise.all(results)).reduce(merge);
}
