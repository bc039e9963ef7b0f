import { instanceToPlain } from 'class-transformer';
import { isObject, isPlainObject, own, type JsonSchema } from 'nestjs-immutable/core';
import { parseTime } from 'nestjs-immutable/model';
import { ComponentInstance } from '../components/component-instance.js';
import { labelOf, shorten } from './wording.js';
import { inWords, renderingZone } from './zones.js';

/** A value as the `value` template takes it. It holds only text, so no data can pose as markup. */
export interface Shown {
  text?: string;
  badge?: string;
  code?: string;
  time?: { iso: string; text: string };
  items?: Shown[];
  entries?: { key?: string; label: string; value: Shown }[];
  component?: ComponentInstance;
  link?: { href?: string; title: string };
}

const MAX_DEPTH = 8;
const DATE_LENGTH = 10;
const CELL_LENGTH = 80;

export function shownTime(value: unknown): Shown['time'] {
  const time = parseTime(value);
  if (!time) return undefined;
  const iso = `${time.slice(0, 23).replace(' ', 'T')}Z`;
  return {
    iso,
    get text() {
      return inWords(new Date(iso), renderingZone());
    },
  };
}

/** Leaves out what JSON would: through `toJSON`, or as Nest's serialiser does with `@Exclude()`. */
function asData(value: unknown): unknown {
  if (!isObject(value)) return value;
  if (typeof value.toJSON === 'function') return (value.toJSON as () => unknown)();
  return isPlainObject(value) ? value : instanceToPlain(value);
}

export function shown(given: unknown, schema: JsonSchema = {}, depth = 0): Shown {
  if (given instanceof ComponentInstance) return { component: given };
  const value = asData(given);
  if (value === undefined || value === null || value === '') return {};
  if (typeof value === 'boolean') return { text: value ? 'Yes' : 'No' };
  if (typeof value !== 'object') {
    const text = String(value as string);
    const time = schema.format === 'date-time' && text.length > DATE_LENGTH && shownTime(text);
    if (time) return { time };
    return schema.enum ? { badge: text } : /^[0-9a-f]{32}$/.test(text) ? { code: text } : { text };
  }
  if (depth > MAX_DEPTH) return { code: JSON.stringify(value) };
  if (Array.isArray(value))
    return { items: value.map((item) => shown(item, schema.items as JsonSchema, depth + 1)) };
  const properties = (schema.properties ?? {}) as Record<string, JsonSchema>;
  const keys = new Set([...Object.keys(properties), ...Object.keys(value)]);
  const entries = [...keys]
    .filter((key) => Object.hasOwn(value, key))
    .map((key) => ({
      key,
      label: (own(properties, key)?.title as string | undefined) ?? labelOf(key),
      value: shown(Reflect.get(value, key), own(properties, key), depth + 1),
    }));
  return { entries };
}

function textOf({ text, badge, code, time, items, entries }: Shown): string {
  const parts = items ?? entries?.map(({ value }) => value) ?? [];
  return text ?? badge ?? code ?? time?.text ?? parts.map(textOf).filter(Boolean).join(', ');
}

/** On one short line, for a table. */
export function shownBriefly(value: unknown, schema?: JsonSchema): Shown {
  const full = shown(value, schema);
  if (full.badge || full.time || full.code || full.component) return full;
  return { text: shorten(textOf(full), CELL_LENGTH).replace(/\s+/g, ' ') };
}
