import { shortId } from '../render/wording.js';
import { findRecords, referenced, referencesOf } from '../views/references.js';
import { titleOf, type Resource, type ShownRecord } from '../views/resource.js';
import type { Picker } from './controls.js';
import { nameOf, type Entries } from './entries.js';

const SEARCH = '_search';
const inputOf = (entries: Entries, name: string): string => entries.get(name)?.at(-1) ?? '';

/** The reference whose choices are being searched: by its button, or by Enter in its search box. */
export function searchedIn(entries: Entries): string | undefined {
  const changed = [...entries.keys()]
    .flatMap((key) => /^_find\.(.*)/s.exec(key)?.[1] ?? [])
    .find(
      (name) =>
        inputOf(entries, `_find.${name}`).trim() !== '' &&
        inputOf(entries, `_find.${name}`) !== inputOf(entries, `_found.${name}`),
    );
  return entries.get(SEARCH)?.[0] ?? changed;
}

export async function pickersFor(
  resource: Resource,
  entries: Entries,
): Promise<Map<string, Picker>> {
  const pickers = new Map<string, Picker>();
  for (const reference of referencesOf(resource)) {
    const { column, key, target } = reference;
    const name = column.path.reduce(nameOf, '');
    if (!entries.has(name)) continue;
    const [value, search] = [inputOf(entries, name), inputOf(entries, `_find.${name}`)];
    const { records, more } = await findRecords(target, search);
    const chosen = (await referenced(reference, [value])).get(value);
    const others = records.filter((record) => record[key] !== value);
    const titles = [...(chosen ? [chosen] : []), ...others].map((record) =>
      titleOf(target.model, record),
    );
    const optionOf = (record: ShownRecord): Picker['options'][number] => {
      const title = titleOf(target.model, record);
      const isShared = titles.indexOf(title) !== titles.lastIndexOf(title);
      return {
        value: record[key],
        title: isShared ? `${title} (${shortId(record.originalId)})` : title,
        selected: record[key] === value,
      };
    };
    // A value that leads to nothing which the session can see must not be swapped unseen for another.
    const own = chosen
      ? [optionOf(chosen)]
      : value
        ? [{ value, title: value, selected: true }]
        : [];
    const found = `${records.length === 0 ? 'None' : records.length} found${more ? ', and there may be more' : ''}.`;
    pickers.set(name, {
      options: [...own, ...others.map(optionOf)],
      search,
      note: search.trim() ? found : undefined,
    });
  }
  return pickers;
}
