import { getPath, type PlainObject } from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import {
  changesBetween,
  referenceLabel,
  referenceLinks,
  referencesOf,
  runsBetween,
  schemaAt,
  shown,
  type FieldChange,
  type Resource,
} from 'nestjs-immutable/pages';

/** Of a longer run of unchanged rows, only the number is shown. */
const UNCHANGED_ROWS = 3;

const wordsIn = (text: string): string[] => text.split(/(\s+|\p{P})/u).filter(Boolean);

function markedWords(before: string, after: string): object {
  const runs = runsBetween(wordsIn(before), wordsIn(after));
  const side = (name: 'before' | 'after'): object[] =>
    runs.map((run, at) => {
      const text = run[name].join('');
      // A space between two changed words would chop one change into many.
      const isGap =
        text.trim() === '' &&
        at > 0 &&
        at < runs.length - 1 &&
        [at - 1, at + 1].every((near) => runs[near][name].length > 0);
      return { text, changed: text !== '' && (!run.same || isGap) };
    });
  return { removed: side('before'), added: side('after') };
}

function markedRows(before: unknown[], after: unknown[], schema: PlainObject | undefined): object {
  const rowsOf = (kind: string, rows: readonly unknown[]): object[] =>
    rows.map((row) => ({ kind, value: shown(row, schema) }));
  const rows = runsBetween(before, after).flatMap((run) => {
    if (!run.same) return [...rowsOf('before', run.before), ...rowsOf('after', run.after)];
    const count = run.after.length;
    return count > UNCHANGED_ROWS
      ? { kind: 'same', skipped: count.toLocaleString('en') }
      : rowsOf('same', run.after);
  });
  return { rows };
}

/** The rows of the `admin/diff` template, in the order of the model's properties. */
function markedChanges(
  model: RegisteredModel,
  before: PlainObject,
  after: PlainObject,
): FieldChange[] {
  const order = Object.keys(model.definition.schema.json.properties as object);
  return changesBetween(model, before, after)
    .sort((a, b) => order.indexOf(a.path[0]) - order.indexOf(b.path[0]))
    .map((change) => {
      const [old, fresh] = [before, after].map((data) => getPath(data, change.path));
      if (Array.isArray(old) && Array.isArray(fresh))
        return {
          ...change,
          ...markedRows(old, fresh, schemaAt(model, change.path).items as PlainObject),
        };
      const [from, to] = [change.before.text, change.after.text];
      return from === undefined || to === undefined || typeof fresh !== 'string'
        ? change
        : { ...change, ...markedWords(from, to) };
    });
}

/** The same, with the title of each record that is referred to in place of its id. */
export async function titledChanges(
  resource: Resource,
  before: PlainObject,
  after: PlainObject,
): Promise<FieldChange[]> {
  const changes = markedChanges(resource.model, before, after);
  const paths = referencesOf(resource).map(({ column }) => column.path.join('.'));
  if (!changes.some(({ path }) => paths.includes(path.join('.')))) return changes;
  const [old, fresh] = [{ data: before }, { data: after }];
  const linkAt = await referenceLinks(resource, [old, fresh]);
  return changes.map((change) => {
    const { path, label } = change;
    if (!paths.includes(path.join('.'))) return change;
    const [from, to] = [old, fresh].map((record) => linkAt(record, path.join('.')));
    return {
      path,
      label: referenceLabel(label),
      before: from ?? change.before,
      after: to ?? change.after,
    };
  });
}
