import { invalid, parseNumber } from 'nestjs-immutable/core';

const GROUPED = /^([+-]?[1-9]\d{0,2})([.,' \u00a0\u202f’])(\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/;

/** A number with either decimal mark. Where a lone mark could also group thousands, it asks. */
export function typedNumber(given: string, path: string, isWhole: boolean): number {
  const text = given.trim();
  const [, head, mark, groups, fraction] = GROUPED.exec(text) ?? [];
  const isLone = groups?.length === 3 && fraction === undefined && /[.,]/.test(mark);
  // A stored number is shown with a point, so that stays one.
  if (isLone && (mark === ',' || isWhole))
    throw invalid(
      path,
      `could be ${head}${groups} or ${Number(`${head}.${groups}`)}. Type one of those`,
    );
  const plain =
    groups && !isLone
      ? `${head}${groups.replace(/\D/g, '')}${fraction ? `.${fraction}` : ''}`
      : text.replace(',', '.');
  const number = parseNumber(plain);
  if (number === undefined) throw invalid(path, 'must be a number, of at most 15 digits');
  return number;
}
