import { kebabCase } from 'nestjs-immutable/controller';

/** `blogPost` gives "blog post". */
export function wordsOf(name: string): string {
  return kebabCase(name).replace(/[-.]+/g, ' ').trim() || name;
}

/** `publishedAt` gives "Published At". */
export function labelOf(name: string): string {
  return wordsOf(name).replace(/(?<=^| )\p{Ll}/gu, (letter) => letter.toUpperCase());
}

/** The regular English plural. A name that ends like one is left alone. */
export function pluralOf(label: string): string {
  if (/(?:ss|us|x|ch|sh)$/.test(label)) return `${label}es`;
  return label.endsWith('s') ? label : `${label.replace(/(?<![aeiou])y$/, 'ie')}s`;
}

export function shorten(text: string, length: number): string {
  const characters = Array.from(text.slice(0, length * 2 + 1));
  return characters.length > length ? `${characters.slice(0, length).join('').trimEnd()}…` : text;
}

export const shortId = (id: string): string => id.slice(0, 8);

/** For a field that is shown as the record that it refers to. */
export const referenceLabel = (label: string): string => label.replace(/ (?:Original )?Id$/, '');
