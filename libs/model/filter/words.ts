import { hashText, type PlainObject } from 'nestjs-immutable/core';
import type { ModelDefinition } from '../definition/model-definition.js';
import { searchText } from '../definition/search-text.js';

/** Scripts written without spaces count each character as a word. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}`;
const WORD = new RegExp(String.raw`[${UNSPACED}]|(?:(?![${UNSPACED}])[\p{L}\p{N}\p{M}])+`, 'gu');

/**
 * The distinct words of a text, spelt so that both full-text engines take each as one token
 * whatever their stop words and length limits. Stored indexes depend on this spelling.
 */
export function wordsOf(text: string): string[] {
  const words = new Set(text.normalize('NFKC').toLowerCase().match(WORD));
  return [...words].map((word) =>
    /^[a-z0-9]{1,40}$/.test(word) ? `zz${word}` : `zx${hashText(word).slice(0, 16)}`,
  );
}

function textIn(value: unknown): string {
  if (typeof value === 'object' && value !== null)
    return Object.values(value).map(textIn).join(' ');
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}

export function searchableWords(definition: ModelDefinition, data: PlainObject): string[] {
  return wordsOf(textIn(searchText(definition, data)));
}
