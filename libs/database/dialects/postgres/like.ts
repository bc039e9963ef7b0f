import type { Fragment } from '../../dialect.js';
import { foldCase } from '../../values.js';

/** No later character has a case. */
const LAST_CASED = 0x1e943;

let capitals: Map<string, string[]> | undefined;

/** For each lower-case character, the others that fold to it. */
function findCapitals(): Map<string, string[]> {
  const found = new Map<string, string[]>();
  for (let code = 0; code <= LAST_CASED; code++) {
    const character = String.fromCodePoint(code);
    const folded = foldCase(character);
    if (folded !== character) found.set(folded, [...(found.get(folded) ?? []), character]);
  }
  return found;
}

/**
 * lower() and ILIKE follow the locale, and under "C" they know ASCII alone. So the statement is told
 * which characters to fold: only those that the pattern holds can make a difference.
 */
export function likeIgnoringCase(expression: string, pattern: string): Fragment {
  capitals ??= findCapitals();
  const folded = foldCase(pattern);
  let [from, to] = ['', ''];
  for (const character of new Set(folded)) {
    const others = capitals.get(character) ?? [];
    from += others.join('');
    to += character.repeat(others.length);
  }
  return [`translate(${expression}, ?, ?) LIKE ? ESCAPE '!'`, [from, to, folded]];
}
