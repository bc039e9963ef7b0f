import { isForm, type Request } from 'nestjs-immutable/controller';
import { HttpError, invalid, isObject, own, toArray } from 'nestjs-immutable/core';
import { parseTime } from 'nestjs-immutable/model';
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

const MAX_ROWS = 5000;

/** Escapes what would read as a separator, as nesting, or as one of the form's own names. */
export function nameOf(parent: string, key: string): string {
  const safe = key.replace(/[%.[\]{\r\n]|^_/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  return parent ? `${parent}.${safe}` : safe;
}

/** A form for data of any shape has one input, which needs a name. */
export const rootName = ({ kind }: FormField): string => (kind === 'group' ? '' : 'data');

export function postedEntries(request: Request): Entries {
  const body: unknown = request.body ?? {};
  if (!isForm(request) || !isObject(body) || /multipart/i.test(request.headers['content-type']!))
    throw new HttpError(415, 'This page takes a form, sent as application/x-www-form-urlencoded');
  return new Map(
    Object.entries(body).map(([name, value]) => {
      const texts = toArray(value);
      if (!texts.every((text) => typeof text === 'string')) throw invalid(name, 'must be text');
      return [name, texts.map(asTyped)];
    }),
  );
}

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

export function textOf({ kind }: Pick<FormField, 'kind'>, value: unknown): string {
  if (value === undefined || value === null || kind === 'secret') return '';
  if (kind === 'checkbox') return value === true ? 'true' : '';
  if (kind === 'json') return JSON.stringify(value, undefined, 2);
  const time = (kind === 'date' || kind === 'time') && parseTime(value);
  if (time) return time.slice(0, kind === 'date' ? 10 : 19).replace(' ', 'T');
  return typeof value === 'string' ? asTyped(value) : JSON.stringify(value);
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
      entriesOf(child, inner, old ?? null, nameOf(name, child.key), entries);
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

/** Carries out "Add" or "Remove", if one was pressed, and gives the name that gets the focus. */
export function changeRows(form: FormField, entries: Entries): string | undefined {
  const [[added] = [], [removed] = []] = [entries.get(ADD_ROW), entries.get(REMOVE_ROW)];
  if (added === undefined && removed === undefined) return undefined;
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
