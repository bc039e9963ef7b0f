import { convertForm, parseJson } from 'nestjs-immutable/controller';
import {
  invalid,
  isObject,
  own,
  toArray,
  ValidationError,
  type PlainObject,
  type Problem,
} from 'nestjs-immutable/core';
import { parseTime, type EditedItem } from 'nestjs-immutable/model';
import { fromLocal } from '../render/zones.js';
import { isSame } from '../views/changes.js';
import { isPlainDate, nameOf, rootName, rowsOf, textOf, type Entries } from './entries.js';
import { typeOf, type FormField } from './fields.js';
import { typedNumber } from './typed-number.js';

export interface Decoded {
  /** The stored data with the form's changes. What the form does not show is as it was. */
  data: PlainObject;
  /** Inputs that could not be read as their type. */
  problems: Problem[];
  /** The input for each path in `data`. They differ where rows were added, removed or empty. */
  names: Map<string, string>;
  edited: EditedItem[];
}

/** A field at one place in the form and in the data. */
interface Place {
  field: FormField;
  name: string;
  path: string;
  stored: unknown;
  /** The object that holds it was stored too. */
  existed: boolean;
}

const MAX_NESTING = 64;

const choose = ({ values = [] }: FormField, text: string): unknown =>
  values.find((value) => textOf({ kind: 'choice' }, value) === text) ?? text;

function parse(field: FormField, text: string, path: string): unknown {
  const { kind } = field;
  if (kind === 'text' || kind === 'secret') return text || undefined;
  if (text.trim() === '') return undefined;
  if (kind === 'choice') return choose(field, text);
  if (kind === 'json') return parseJson(text, path, MAX_NESTING);
  if (kind === 'number') return typedNumber(text, path, typeOf(field.schema) === 'integer');
  // A date stays a date, also in a field that would take a time.
  const time =
    kind === 'date' || isPlainDate(text)
      ? parseTime(text)?.slice(0, 10)
      : fromLocal(text, field.zone);
  if (time) return time;
  throw invalid(
    path,
    kind === 'date' ? 'must be a date' : `must be a date and time that exists in ${field.zone}`,
  );
}

class Decoder {
  readonly problems: Problem[] = [];
  readonly names = new Map<string, string>();
  readonly edited: EditedItem[] = [];
  /** How many inputs so far held something. */
  private filled = 0;

  constructor(private readonly entries: Entries) {}

  read(place: Place): unknown {
    const { field, name, path, stored } = place;
    this.names.set(path, name);
    if (field.children) return this.group(place, field.children);
    const texts = this.entries.get(name);
    if (!texts) return stored;
    if (field.item) return this.list(place, field.item);
    const given = texts.filter(Boolean);
    this.filled += given.length;
    if (field.kind === 'choices') return this.choices(place, given);
    return field.kind === 'checkbox'
      ? this.checkbox(place, given)
      : this.scalar(place, given.at(-1) ?? '');
  }

  private group({ field, name, path, stored }: Place, children: readonly FormField[]): unknown {
    const existed = isObject(stored);
    const value = new Map(Object.entries(existed ? stored : {}));
    const filledBefore = this.filled;
    for (const child of children) {
      const { key } = child;
      const inner = this.read({
        field: child,
        name: nameOf(name, key),
        path: path ? `${path}.${key}` : key,
        stored: existed ? own(stored, key) : undefined,
        existed,
      });
      if (inner === undefined) value.delete(key);
      else value.set(key, inner);
    }
    const object = Object.fromEntries(value);
    if (field.required || this.filled > filledBefore || isSame(object, stored)) return object;
    if (!existed) return stored;
    // Emptying an optional object removes it, unless it holds more than the form showed.
    const wasShown = ([key, inner]: [string, unknown]): boolean =>
      this.entries.has(nameOf(name, key)) && !(typeof inner === 'string' || isObject(inner));
    return !field.partial && [...value].every(wasShown) ? undefined : object;
  }

  private list(place: Place, item: FormField): unknown {
    const { name, path, stored } = place;
    const items: unknown[] = [];
    for (const row of rowsOf(this.entries, name)) {
      const before = Array.isArray(stored) ? (stored as unknown[])[Number(row)] : undefined;
      const value = this.read({
        field: item,
        name: `${name}.${row}`,
        path: `${path}.${items.length}`,
        stored: before,
        existed: true,
      });
      if (value !== undefined) items.push(value);
      if (isObject(value) && isObject(before) && !isSame(value, before))
        this.edited.push([value, Number(row), before]);
    }
    return this.array(place, items);
  }

  private choices(place: Place, texts: string[]): unknown {
    const { field, stored } = place;
    // What stays ticked keeps its order.
    const old = Array.isArray(stored) ? (stored as unknown[]) : [];
    const known = new Set(old.map((value) => textOf(field, value)));
    const ticked = new Set(texts);
    const kept = old.filter((value) => ticked.has(textOf(field, value)));
    const added = [...ticked].filter((text) => !known.has(text));
    return this.array(place, [...kept, ...added.map((text) => choose(field, text))]);
  }

  /** No items are an empty array, unless there never was one or it may not be empty. */
  private array({ field, stored }: Place, items: unknown[]): unknown {
    const { required, schema } = field;
    if (items.length > 0 || required) return items;
    if (Array.isArray(stored)) return schema.minItems ? undefined : items;
    return toArray(schema.default).length > 0 ? items : stored;
  }

  private checkbox({ field, stored, existed }: Place, texts: string[]): unknown {
    if (texts.some((text) => convertForm(text, { type: 'boolean' }, false) === true)) return true;
    const neverSet = existed && typeof stored !== 'boolean' && !field.required;
    return neverSet && field.schema.default === undefined ? stored : false;
  }

  /** An input that was left alone keeps its stored value exactly, finer than it could show it. */
  private scalar({ field, path, stored }: Place, text: string): unknown {
    const original = textOf(field, stored);
    if (text === original) return stored;
    try {
      const value = parse(field, text, path || 'data');
      // A browser drops the seconds when they are zero.
      return field.kind === 'time' && textOf(field, value) === original ? stored : value;
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      this.problems.push(...error.errors);
      return text;
    }
  }
}

/** Reads a form, as a change to `stored` or as new data. */
export function decodeForm(form: FormField, entries: Entries, stored?: PlainObject): Decoded {
  const decoder = new Decoder(entries);
  const name = rootName(form);
  const data = decoder.read({ field: form, name, path: '', stored, existed: false }) ?? {};
  const { problems, names, edited } = decoder;
  if (isObject(data)) return { data, problems, names, edited };
  const notAnObject = { path: '', message: 'data must be a JSON object' };
  return { data: {}, problems: problems.length > 0 ? problems : [notAnObject], names, edited };
}
