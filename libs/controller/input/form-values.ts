import { isObject, own, toArray, type JsonSchema, type PlainObject } from 'nestjs-immutable/core';
import { parseFlag, parseNumber } from 'nestjs-immutable/model';

function typesOf(schema: JsonSchema): string[] {
  const options = (schema.enum as unknown[] | undefined)?.map((value) => typeof value) ?? [];
  return schema.type ? [...toArray(schema.type as string)] : options;
}

function fromText(text: string, types: readonly string[]): unknown {
  if (types.length === 0 || types.includes('string')) return text;
  if (text === '') return null;
  const number =
    types.includes('number') || types.includes('integer') ? parseNumber(text) : undefined;
  const flag = types.includes('boolean') ? text === 'on' || parseFlag(text) : undefined;

  // What does not convert stays text, for validation to name.
  return number ?? flag ?? text;
}

/**
 * Converts a form's text to the types that the schema declares. An empty value of another type than
 * text clears the field in a patch, and is left out otherwise.
 */
export function convertForm(value: unknown, schema: JsonSchema = {}, isPatch: boolean): unknown {
  const types = typesOf(schema);
  if (types.includes('array') && !isObject(value)) {
    const items = value === '' ? [] : toArray(value);
    return items.map((item) => convertForm(item, schema.items as JsonSchema, false));
  }
  if (typeof value === 'string') return fromText(value, types);
  if (!isObject(value)) return value;
  const properties = schema.properties as Record<string, JsonSchema> | undefined;
  const entries = Object.entries(value).map(
    ([key, item]) => [key, convertForm(item, own(properties, key), isPatch)] as const,
  );
  return Object.fromEntries(entries.filter(([, item]) => isPatch || item !== null)) as PlainObject;
}
