/** Latin, Greek and Cyrillic accents. The marks of other scripts make other letters, and stay. */
const ACCENTS = /[\u0300-\u036f]/g;

/** Letters that Unicode does not take apart. */
const PLAIN: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  đ: 'd',
  ð: 'd',
  ħ: 'h',
  ı: 'i',
  ł: 'l',
  þ: 'th',
  ς: 'σ',
};
const UNDIVIDED = new RegExp(`[${Object.keys(PLAIN).join('')}]`, 'g');

/** Text without case and accents. Stored columns and search words depend on it. */
export function foldText(text: string): string {
  return text
    .normalize('NFKD')
    .toLowerCase()
    .replace(ACCENTS, '')
    .replace(UNDIVIDED, (letter) => PLAIN[letter])
    .normalize('NFC');
}
