import { invalid, isObject, own } from 'nestjs-immutable/core';
import { parseTime } from 'nestjs-immutable/model';
import { toLocal } from '../render/zones.js';
import type { FormField } from './fields.js';
import { rowKeys } from './row-keys.js';

/**
 * What a form holds: the texts of each input, by name. Names are dotted paths. A list's own name
 * holds the keys of its rows, and a row that was stored has its index as its key.
 */
export type Entries = Map<string, string[]>;

/** The buttons that change a list's rows and save nothing. */
export const ADD_ROW = '_add';
export const REMOVE_ROW = '_remove';
const MOVES = { _up: -1, _down: 1 };
/** Names each field that is too large for a form, and so stays as it is. */
export const OMITTED = '_omitted';

const MAX_ROWS = 5000;
/** What one field may add to a post, whose whole has a limit. */
const MAX_INPUTS = 2000;
const MAX_CHARACTERS = 100_000;

export const isPlainDate = (value: unknown): boolean =>
  typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value);

/** Escapes what would read as a separator, as nesting, or as one of the form's own names. */
export function nameOf(parent: string, key: string): string {
  const safe = key.replace(/[%.[\]{\r\n]|^_/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  return parent ? `${parent}.${safe}` : safe;
}

/** A form for data of any shape has one input, which needs a name. */
export const rootName = ({ kind }: FormField): string => (kind === 'group' ? '' : 'data');

/** Text as it returns from a browser, which changes line breaks and what HTML cannot carry. */
export function asTyped(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replaceAll('\0', '\ufffd')
    .replace(/\p{Surrogate}/gu, '\ufffd');
}

export function rowsOf(entries: Entries, name: string): string[] {
  const rows = [...new Set(entries.get(name))].filter(Boolean);
  if (rows.some((row) => !/^n?\d{1,9}$/.test(row))) throw invalid(name, 'is not a list of rows');
  return rows;
}

export function textOf({ kind, zone }: Pick<FormField, 'kind' | 'zone'>, value: unknown): string {
  if (value === undefined || value === null || kind === 'secret') return '';
  if (kind === 'checkbox') return value === true ? 'true' : '';
  if (kind === 'json') return JSON.stringify(value, undefined, 2);
  const time =
    kind === 'date'
      ? parseTime(value)?.slice(0, 10)
      : kind === 'time' && !isPlainDate(value) && toLocal(value, zone);
  if (time) return time;
  return typeof value === 'string' ? asTyped(value) : JSON.stringify(value);
}

function addUnlessLarge({ kind }: FormField, part: Entries, entries: Entries): void {
  const texts = kind === 'list' || kind === 'json' ? [...part.values()].flat() : [];
  const isLarge = texts.length > MAX_INPUTS || texts.join('').length > MAX_CHARACTERS;
  const [name] = part.keys();
  for (const [key, value] of isLarge ? [[OMITTED, [name]] as const] : part)
    entries.set(key, key === OMITTED ? [...(entries.get(key) ?? []), ...value] : [...value]);
}

/** Fills a form with data, to be saved on `stored`. What is absent shows its default. */
export function entriesOf(
  field: FormField,
  given: unknown,
  stored: unknown = given,
  name = rootName(field),
  entries: Entries = new Map(),
): Entries {
  const value: unknown = given === undefined ? field.schema.default : given;
  const items = Array.isArray(value) ? (value as unknown[]) : [];
  if (field.children) {
    // Defaults would bring an optional object into being that the user never asked for.
    const exists = isObject(value) || field.required;
    for (const child of field.children) {
      const inner = exists ? own(isObject(value) ? value : {}, child.key) : null;
      const old = isObject(stored) ? own(stored, child.key) : undefined;
      addUnlessLarge(child, entriesOf(child, inner, old ?? null, nameOf(name, child.key)), entries);
    }
  } else if (field.item) {
    const old = Array.isArray(stored) ? (stored as unknown[]) : [];
    const rows = rowKeys(field.item, items, old);
    entries.set(name, rows);
    for (const [index, row] of rows.entries())
      entriesOf(field.item, items[index], old[Number(row)] ?? null, `${name}.${row}`, entries);
  } else if (field.kind === 'choices')
    entries.set(
      name,
      items.map((item) => textOf(field, item)),
    );
  else entries.set(name, [textOf(field, value)]);
  return entries;
}

function listsOf(field: FormField, name: string, entries: Entries): [string, FormField][] {
  const { children = [], item } = field;
  if (!item) return children.flatMap((child) => listsOf(child, nameOf(name, child.key), entries));
  const inner = rowsOf(entries, name).flatMap((row) => listsOf(item, `${name}.${row}`, entries));
  return [[name, item], ...inner];
}

/** Each row takes a few bytes to post and far more to render. */
export function checkRows(form: FormField, entries: Entries): void {
  const lists = listsOf(form, rootName(form), entries);
  if (lists.reduce((sum, [name]) => sum + rowsOf(entries, name).length, 0) > MAX_ROWS)
    throw invalid('', `The form exceeds the limit of ${MAX_ROWS} rows`);
}

function moveRow(entries: Entries): string | undefined {
  for (const [button, step] of Object.entries(MOVES)) {
    const [row] = entries.get(button) ?? [];
    if (row === undefined) continue;
    const name = row.slice(0, row.lastIndexOf('.'));
    const rows = rowsOf(entries, name);
    const from = rows.indexOf(row.slice(name.length + 1));
    if (from < 0) throw invalid(row, 'is not a row');
    rows.splice(Math.max(from + step, 0), 0, ...rows.splice(from, 1));
    entries.set(name, rows);
    return row;
  }
  return undefined;
}

/** Adds, removes or moves a row, if such a button was pressed, and gives the name that gets the focus. */
export function changeRows(form: FormField, entries: Entries): string | undefined {
  const [[added] = [], [removed] = []] = [entries.get(ADD_ROW), entries.get(REMOVE_ROW)];
  if (added === undefined && removed === undefined) return moveRow(entries);
  const name = added ?? removed.slice(0, removed.lastIndexOf('.'));
  const item = new Map(listsOf(form, rootName(form), entries)).get(name);
  if (!item) throw invalid(name, 'is not a list');
  const rows = rowsOf(entries, name);
  if (added === undefined) {
    entries.set(
      name,
      rows.filter((row) => `${name}.${row}` !== removed),
    );
    return name;
  }
  let number = rows.length;
  while (rows.includes(`n${number}`)) number++;
  entries.set(name, [...rows, `n${number}`]);
  entriesOf({ ...item, required: true }, undefined, null, `${name}.n${number}`, entries);
  return `${name}.n${number}`;
}
