import { hashText, invalid, type PlainObject } from 'nestjs-immutable/core';
import { foldText } from '../definition/fold.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import { searchText } from '../definition/search-text.js';

/** Scripts written without spaces count each character as a word. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}`;
const WORD = String.raw`[${UNSPACED}]|(?:(?![${UNSPACED}])[\p{L}\p{N}\p{M}])+`;
const WORDS = new RegExp(WORD, 'gu');
const TERMS = new RegExp(String.raw`(?:${WORD})\*?`, 'gu');

const MAX_PREFIX = 32;

/** How each kind of token starts: if its word is plain, and if it is hashed. */
const OPENINGS = { exact: ['zz', 'zx'], folded: ['zf', 'zg'], prefix: ['zp', 'zq'] };

/**
 * Spelt so that every full-text engine takes it as one token, whatever its stop words and length
 * limits. Stored indexes depend on this spelling.
 */
function token(kind: keyof typeof OPENINGS, word: string): string {
  const [plain, hashed] = OPENINGS[kind];
  return /^[a-z0-9]{1,40}$/.test(word) ? plain + word : hashed + hashText(word).slice(0, 16);
}

function distinct(text: string, pattern: RegExp): string[] {
  return [...new Set(text.normalize('NFKC').toLowerCase().match(pattern))];
}

function textIn(value: unknown): string {
  if (typeof value === 'object' && value !== null)
    return Object.values(value).map(textIn).join(' ');
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}

/** Each prefix is a token of its own, because not every engine can search by one. */
function foldedTokens(word: string): string[] {
  const letters = Array.from(word).slice(0, MAX_PREFIX);
  const prefixes = letters.map((_, last) => token('prefix', letters.slice(0, last + 1).join('')));
  return [token('folded', word), ...prefixes];
}

export function searchableWords(definition: ModelDefinition, data: PlainObject): string[] {
  const { exact, folded } = searchText(definition, data);
  return [
    ...distinct(textIn(exact), WORDS).map((word) => token('exact', word)),
    ...new Set(distinct(textIn(folded), WORDS).map(foldText).flatMap(foldedTokens)),
  ];
}

/** For each word of a search, the tokens of which a record needs one. */
export function searchTerms({ spec }: ModelDefinition, search: string): string[][] {
  const { searchable = [], foldSearch = [] } = spec;
  const hasExact = searchable.some((path) => !foldSearch.includes(path));
  return distinct(search, foldSearch.length > 0 ? TERMS : WORDS).map((term) => {
    const word = term.replace('*', '');
    const tokens = hasExact ? [token('exact', word)] : [];
    if (foldSearch.length === 0) return tokens;
    const folded = foldText(word);
    if (word !== term && Array.from(folded).length > MAX_PREFIX)
      throw invalid('search', `exceeds the limit of ${MAX_PREFIX} letters before a *`);
    return [...tokens, token(word === term ? 'folded' : 'prefix', folded)];
  });
}
