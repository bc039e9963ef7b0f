import iconv from 'iconv-lite';
import { HttpError, invalid } from 'nestjs-immutable/core';
import { isUtf8 } from 'node:buffer';

/** A byte-order mark says more than a header, which tools often set without looking. */
function charsetOf(bytes: Buffer, declared: string): string {
  const start = bytes.subarray(0, 3).toString('hex');
  if (start === 'efbbbf') return 'utf-8';
  if (start.startsWith('fffe')) return 'utf-16le';
  if (start.startsWith('feff')) return 'utf-16be';
  if (declared === 'utf-16') return bytes[0] === 0 ? 'utf-16be' : 'utf-16le';
  // As browsers read it: what is sent as Latin-1 is nearly always its Windows superset.
  return /^(?:iso-8859-1|latin-?1)$/.test(declared)
    ? 'windows-1252'
    : declared.replace(/^utf8$/, 'utf-8');
}

/** Never guesses, and never puts a replacement character in place of what it cannot read. */
export function decodeText(bytes: Buffer, declared = 'utf-8'): string {
  if (declared === 'utf-8' && isUtf8(bytes)) return bytes.toString().replace(/^\ufeff/, '');
  const charset = charsetOf(bytes, declared.toLowerCase());
  const unreadable = invalid.bind(
    null,
    '',
    `The text is not valid ${charset}. Declare its charset in Content-Type`,
  );
  if (/^utf-(?:8|16le|16be)$/.test(charset)) {
    try {
      return new TextDecoder(charset, { fatal: true }).decode(bytes);
    } catch {
      throw unreadable();
    }
  }
  if (
    !/^(?:iso|windows|cp|koi8|shift|euc|gb|big5|us-ascii|macintosh)/.test(charset) ||
    !iconv.encodingExists(charset)
  ) {
    throw new HttpError(415, `The charset "${charset}" is not supported`);
  }
  const text = iconv.decode(bytes, charset);
  if (text.includes('\ufffd')) throw unreadable();
  return text;
}
