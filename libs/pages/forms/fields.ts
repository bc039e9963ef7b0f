import { toArray, type JsonSchema } from 'nestjs-immutable/core';
import { labelOf } from '../render/wording.js';

/** `choices` is an array of enum values, and `json` whatever has no control of its own. */
export type FieldKind =
  | 'text'
  | 'secret'
  | 'number'
  | 'date'
  | 'time'
  | 'checkbox'
  | 'choice'
  | 'choices'
  | 'json'
  | 'group'
  | 'list';

/** A part of a schema, as a form shows it. */
export interface FormField {
  readonly kind: FieldKind;
  readonly key: string;
  readonly label: string;
  readonly required: boolean;
  readonly schema: JsonSchema;
  readonly values?: readonly unknown[];
  /** Of a group. */
  readonly children?: readonly FormField[];
  /** Of a group whose object may hold data that the route's `fields` leave out. */
  readonly partial?: boolean;
  /** Of a list. */
  readonly item?: FormField;
  /** Of a time: the zone in which it is typed. */
  readonly zone?: string;
}

/** A common way to demand an ISO time without a format. */
const ISO_TIME_PATTERN = /^\\d\{4\}-\[01\]\\d-\[0-3\]\\dT/;

export function typeOf(schema: JsonSchema): string | undefined {
  const types = toArray(schema.type as string).filter((type) => type !== 'null');
  return types.length === 1 ? types[0] : undefined;
}

export function formatOf(schema: JsonSchema): string | undefined {
  const formats = [schema, ...toArray((schema.oneOf ?? schema.anyOf) as JsonSchema[])].map(
    ({ format }) => format as string | undefined,
  );
  if (formats[0]) return formats[0];
  if (formats.includes('date-time') || ISO_TIME_PATTERN.test(String(schema.pattern)))
    return 'date-time';
  return undefined;
}

function scalarKind(schema: JsonSchema): FieldKind {
  const [type, format] = [typeOf(schema), formatOf(schema)];
  if (type === 'number' || type === 'integer') return 'number';
  if (type === 'boolean') return 'checkbox';
  if (format === 'date') return 'date';
  if (format === 'date-time') return 'time';
  if (type !== 'string') return 'json';
  return schema.writeOnly || format === 'password' ? 'secret' : 'text';
}

const valuesOf = (schema: JsonSchema): unknown[] | undefined =>
  (schema.enum as unknown[] | undefined)?.filter((value) => value !== null);

/** The form for a schema. Read-only properties have no field. */
export function fieldOf(schema: JsonSchema, key = '', required = true): FormField {
  const label = (schema.title as string | undefined) ?? labelOf(key || 'data');
  const field = { key, label, required, schema };
  const properties = Object.entries((schema.properties ?? {}) as Record<string, JsonSchema>);
  const items = schema.items as JsonSchema | undefined;
  if (schema.enum) return { ...field, kind: 'choice', values: valuesOf(schema) };
  if (properties.length > 0 || (schema.properties && schema.additionalProperties === false)) {
    const needed = toArray(schema.required as string[]);
    const children = properties
      .filter(([, property]) => !property.readOnly)
      .map(([name, property]) => fieldOf(property, name, needed.includes(name)));
    return { ...field, kind: 'group', children };
  }
  if (typeOf(schema) !== 'array' || !items) return { ...field, kind: scalarKind(schema) };
  if (items.enum) return { ...field, kind: 'choices', values: valuesOf(items) };
  const item = fieldOf(items, key, false);
  if (item.kind === 'json') return { ...field, kind: 'json' };
  // An unticked box could not be told from an empty row.
  const row =
    item.kind === 'checkbox' ? { ...item, kind: 'choice' as const, values: [true, false] } : item;
  return { ...field, kind: 'list', item: row };
}

export function withZone(field: FormField, zone: string): FormField {
  const { children, item } = field;
  return {
    ...field,
    zone,
    children: children?.map((child) => withZone(child, zone)),
    item: item && withZone(item, zone),
  };
}
