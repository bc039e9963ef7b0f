import type { FormField } from './fields.js';

export type Attributes = Record<string, string | number | boolean | undefined>;

const TEXT_TYPES: Record<string, string> = { email: 'email', uri: 'url' };
const PROSE = /(?:body|content|description|text|notes?|summary|message|comment|bio)$/i;
const DATE = /^\d{4}-\d\d-\d\d$/;
const ONE_LINE = 255;

/** HTML reads a pattern with the `v` flag, under which these need escaping inside a class. */
function escapeClass(set: string): string {
  const [, start, members] = /^(\[\^?)(.*)\]$/s.exec(set)!;
  const signs = /\\[dsw]-|\\[pPu]\{[^}]*\}|\\.|^-|-$|-(?=\\[dsw])|[()[{}/|]/gis;
  const escape = (token: string): string =>
    token.length === 1 ? `\\${token}` : token.replace(/^(\\[dsw])-$/i, '$1\\-');
  return `${start}${members.replace(signs, escape)}]`;
}

/** A schema's pattern may match anywhere in the text, and HTML's has to match all of it. */
function htmlPattern(pattern: string | undefined): string | undefined {
  if (pattern === undefined) return undefined;
  const source = pattern.replace(/\\.|\[(?:\\.|[^\]\\])*\]/gs, (token) =>
    token.startsWith('[') ? escapeClass(token) : token,
  );
  try {
    return `.*(?:${new RegExp(source, 'v').source}).*`;
  } catch {
    // Left to the server.
    return undefined;
  }
}

export function isMultiline({ kind, key, schema }: FormField, text: string): boolean {
  // A one-line input would drop the line breaks of a stored value.
  if (kind === 'json' || (kind === 'text' && text.includes('\n'))) return true;
  if (kind !== 'text' || schema.format || schema.pattern) return false;
  return schema.maxLength === undefined ? PROSE.test(key) : schema.maxLength > ONE_LINE;
}

/** The schema's constraints as HTML. Text that a typed input would blank gets a plain one. No `maxlength`, which cuts what is pasted. */
export function inputAttributes({ kind, schema }: FormField, text: string): Attributes {
  const fits = (shape: RegExp): boolean => text === '' || shape.test(text);
  // A browser's own number input drops a comma unsaid. A phone's number keys have no minus.
  if (kind === 'number')
    return { type: 'text', inputmode: schema.minimum >= 0 ? 'decimal' : undefined };
  if (kind === 'date' ? fits(DATE) : kind === 'time' && DATE.test(text))
    return { type: 'date', max: '9999-12-31' };
  if (kind === 'time' && fits(/^\d{4}-\d\d-\d\dT[\d:.]+$/))
    return { type: 'datetime-local', step: 1, max: '9999-12-31T23:59:59' };
  if (kind !== 'text' && kind !== 'secret') return { type: 'text' };
  return {
    type: kind === 'secret' ? 'password' : (TEXT_TYPES[schema.format as string] ?? 'text'),
    autocomplete: kind === 'secret' ? 'new-password' : undefined,
    minlength: schema.minLength as number | undefined,
    pattern: htmlPattern(schema.pattern as string | undefined),
  };
}
