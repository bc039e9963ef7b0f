import iconv from 'iconv-lite';
import { createReadStream } from 'node:fs';
import { InputError } from './input.js';

const SAMPLE_BYTES = 4096;
/** In Western text these come one or two at a time. Longer runs are another script. */
const ANOTHER_SCRIPT = /[\x80-\xff]{4}/;
/** Letters in the old Mac and DOS code pages, and in Windows-1252 signs that follow no letter. */
const ANOTHER_CODE_PAGE =
  /[\x81\x8d\x8f\x90\x9d]|[a-z][\x82-\x84\x86-\x8c\x8e\x98\x9b\x9f\xa1-\xa6\xb1\xb3\xb9\xbf][a-z]|[a-z][\x82\x83\x86-\x8c\x8e\x98\x9f]/;
const UTF8_SEQUENCE = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]/;

async function* bytesOf(file: string, end?: number): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(file, { end });
  } catch (cause) {
    throw new InputError(`${file} cannot be read: ${(cause as Error).message}`, { cause });
  }
}

function markedEncoding(start: Buffer): string | undefined {
  const opening = start.toString('hex', 0, 4);
  if (opening === '504b0304' || opening === 'd0cf11e0')
    throw new InputError('The file is a workbook or an archive. Save it as CSV.');
  if (opening === 'fffe0000' || opening === '0000feff') return 'utf-32';
  if (opening.startsWith('fffe')) return 'utf-16le';
  if (opening.startsWith('feff')) return 'utf-16be';
  if (opening.startsWith('efbbbf')) return 'utf-8';
  // Without a mark, UTF-16 shows in the zero byte of every ASCII character.
  const zeros = [0, 1].map(
    (side) => start.filter((byte, at) => byte === 0 && at % 2 === side).length,
  );
  if (Math.max(...zeros) * 8 < start.length || start.length === 0) return undefined;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

async function isUtf8(file: string): Promise<boolean> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for await (const chunk of bytesOf(file)) decoder.decode(chunk, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if (error instanceof InputError) throw error;
    return false;
  }
}

/** Reads all of the file, since its first letter beyond ASCII may be on the last line. */
export async function detectEncoding(file: string, given?: string): Promise<string> {
  if (given !== undefined && !iconv.encodingExists(given))
    throw new InputError(
      `--encoding ${String(given)} is not known. Give one such as utf-8 or windows-1251.`,
    );
  let encoding = given;
  for await (const start of bytesOf(file, SAMPLE_BYTES))
    encoding = markedEncoding(start) ?? encoding;
  if (encoding && !/^utf-?8$/i.test(encoding)) return encoding;
  if (await isUtf8(file)) return 'utf-8';
  if (encoding) throw new InputError('The file has bytes that are not UTF-8.');
  for await (const chunk of bytesOf(file)) {
    const text = chunk.toString('latin1');
    if (![ANOTHER_SCRIPT, ANOTHER_CODE_PAGE, UTF8_SEQUENCE].some((sign) => sign.test(text)))
      continue;
    throw new InputError(
      'The file is not UTF-8, and does not look like Windows-1252. Name its encoding with --encoding, such as windows-1250, windows-1251, macintosh or windows-1252.',
    );
  }
  return 'windows-1252';
}

/** The file's text, in pieces and without a byte-order mark. */
export async function* textOf(file: string, encoding: string): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding as 'utf8');
  for await (const chunk of bytesOf(file)) yield decoder.write(chunk);
  yield decoder.end() ?? '';
}
