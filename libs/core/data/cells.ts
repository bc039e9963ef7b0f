/** A spreadsheet would run such text. It shows an apostrophe before it as no part of the text. */
const FORMULA = /^'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])/;

export const asCell = (text: string): string => (FORMULA.test(text) ? `'${text}` : text);

/** Also takes `="007"`, by which programs keep a spreadsheet from making a number of it. */
export function fromCell(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell)
    ? cell.slice(1)
    : cell.replace(/^="([^"]*)"$/, '$1');
}
