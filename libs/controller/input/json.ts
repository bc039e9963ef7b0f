import { invalid } from 'nestjs-immutable/core';

const LONG_NUMBER = /\d{16}|\d[eE]\+?\d{3}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;

/** A number that a double cannot hold would be stored as another one. */
function checkNumbers(text: string, name: string): void {
  if (!LONG_NUMBER.test(text)) return;
  for (const [, literal] of text.matchAll(STRING_OR_NUMBER)) {
    if (literal === undefined) continue;
    const value = Number(literal);
    const isWhole = /^-?\d+$/.test(literal);
    const survives =
      Number.isFinite(value) &&
      (!isWhole || String(value) === literal || BigInt(value) === BigInt(literal));
    if (!survives)
      throw invalid(
        name,
        `holds the number ${literal.slice(0, 40)}, which is too large to keep exactly. Send it as a string`,
      );
  }
}

export function checkNesting(value: unknown, name: string, limit: number, depth = 1): void {
  if (typeof value !== 'object' || value === null) return;
  if (depth > limit) throw invalid(name, `exceeds the limit of ${limit} levels of nesting`);
  for (const item of Object.values(value)) checkNesting(item, name, limit, depth + 1);
}

export function parseJson(text: string, name: string, nesting: number): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    // Only the position: the parser's own message may quote a secret.
    const position = / at position \d+/.exec((error as Error).message)?.[0] ?? '';
    throw invalid(name, `is not valid JSON${position}`);
  }
  checkNesting(value, name, nesting);
  checkNumbers(text, name);
  return value;
}
