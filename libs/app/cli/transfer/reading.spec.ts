import iconv from 'iconv-lite';
import { defineModel } from 'nestjs-immutable';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { csvGrid } from './csv-grid.js';
import { detectEncoding } from './encoding.js';
import { gridInput } from './grid.js';
import { jsonInput } from './json-input.js';

const folder = mkdtempSync(join(tmpdir(), 'imm-reading-'));
afterAll(() => rmSync(folder, { recursive: true }));

const definition = defineModel({
  name: 'item',
  additionalProperties: false,
  properties: {
    code: { type: 'string' },
    fullName: { type: 'string' },
    price: { type: 'number' },
    units: { type: 'integer' },
    sold: { type: 'boolean' },
    due: {},
    at: {},
    cost: {},
  },
  columns: { due: 'date', at: 'time', cost: 'decimal' },
});
const [model, mapping] = [{ definition } as any, { map: new Map(), ignore: [] }];

/** Each row's data, or its problems. */
async function read(content: string | Buffer, options: any = {}, json = false) {
  const file = join(folder, 'input');
  writeFileSync(file, content);
  const encoding = await detectEncoding(file, options.encoding);
  const input = await (json
    ? jsonInput(model, file, encoding, mapping)
    : gridInput(model, await csvGrid(model, file, encoding, mapping, options), mapping));
  const rows: unknown[] = [];
  for await (const { data, problems = [] } of input.rows())
    rows.push(problems.length > 0 ? problems.map(({ message }) => message).join() : data);
  return rows;
}

const CLEAN = 'code,fullName,price\n007,"Émile, € 5",1234.5\n';
const SEMICOLONS = 'CODE;Full Name;Price\r\n007;Émile, € 5;1.234,50\r\n';

it.each([
  ['clean', CLEAN],
  ['with a byte-order mark', `\ufeff${CLEAN}`],
  ['in UTF-16', iconv.encode(CLEAN, 'utf-16le', { addBOM: true })],
  ['in UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16be')],
  ['in Windows-1252', iconv.encode(SEMICOLONS, 'windows-1252')],
  ['with semicolons and decimal commas', SEMICOLONS],
  ['with tabs', SEMICOLONS.replaceAll(';', '\t')],
  [
    'with a title, and empty rows and columns',
    `Stock; May\n;;;\n\n${SEMICOLONS.replaceAll('\r', ';\r')};;;\n`,
  ],
  ['with a declared separator', `sep=;\n${SEMICOLONS}`],
  ['with spaces after commas', 'code, fullName, price\n007, "Émile, € 5", 1 234.5'],
  [
    'with text that is kept from becoming a number',
    'code,full_name,price\r"=""007""","Émile, € 5","1,234.5"\r',
  ],
])('reads a file %s', async (_how, content) => {
  expect(await read(content)).toEqual([{ code: '007', fullName: 'Émile, € 5', price: 1234.5 }]);
});

it.each([
  ['price\n"1,234"', {}, [expect.stringContaining('1234 or 1.234. Say which with --decimal')]],
  ['price;code\n1.234;a', {}, [expect.stringContaining('--decimal')]],
  ['price\n1.234', {}, [{ price: 1.234 }]],
  ['price\n"1,234"', { decimal: ',' }, [{ price: 1.234 }]],
  ['price\n"1,5"', { decimal: '.' }, ['price must be a number']],
  ['price\n"1,234"\n"0,5"\n1.234', {}, [{ price: 1.234 }, { price: 0.5 }, { price: 1234 }]],
  [
    'price\n"1,5"\n2.5\n1.234',
    {},
    [{ price: 1.5 }, { price: 2.5 }, expect.stringContaining('--decimal')],
  ],
  ['units\n"1,234"\n"1,000"', {}, [{ units: 1234 }, expect.stringContaining('--decimal')]],
  [
    'units\n9007199254740993\n5 %',
    {},
    ['units is too large to keep exactly', 'units must be a number'],
  ],
  ['cost\n"−12345678901234567890,10"', {}, [{ cost: '-12345678901234567890.10' }]],
  [
    'due\n03/04/2025',
    {},
    [expect.stringContaining('2025-04-03 or 2025-03-04. Say which with --date-order')],
  ],
  ['due\n03/04/2025', { dateOrder: 'mdy' }, [{ due: '2025-03-04' }]],
  ['due\n03/04/2025\n13/04/2025', {}, [{ due: '2025-04-03' }, { due: '2025-04-13' }]],
  [
    'due\n3.4.2025\n3 Apr 2025\n"April 3, 2025"\n2025/4/3 0:00',
    {},
    Array.from({ length: 4 }, () => ({ due: '2025-04-03' })),
  ],
  [
    'due\n3/4/25\n45750',
    {},
    [expect.stringContaining('four-digit year'), expect.stringContaining('four-digit year')],
  ],
  [
    'at\n4/13/2025 12:05 AM\n2025-04-03 10:00:00.5+02',
    {},
    [{ at: '2025-04-13T00:05:00Z' }, { at: '2025-04-03T10:00:00.5+02:00' }],
  ],
  [
    'sold\nTRUE\nno\nWAHR\nmaybe',
    {},
    [{ sold: true }, { sold: false }, { sold: true }, 'sold must be true or false'],
  ],
  [
    'code,units\na,1,2\nb',
    {},
    ['cell 3 has a value and no header', 'it has 1 cells under 2 headers'],
  ],
])('reads %j with %j', async (content, options, rows) => {
  expect(await read(content, options)).toEqual(rows);
});

it.each([
  [iconv.encode('code\nПривет', 'windows-1251'), '--encoding'],
  [iconv.encode('code\ncafé au lait', 'macintosh'), '--encoding'],
  [Buffer.concat([Buffer.from('code\né\n'), Buffer.from([0xe9])]), '--encoding'],
  [Buffer.from('PK\x03\x04'), 'Save it as CSV'],
  ['code\n"open\nb', 'a quote is never closed'],
  ['code,prise\na,1', '"prise" (perhaps "price")'],
  ['code,CODE\na,b', 'Two columns give code'],
  ['', 'no row of headers'],
])('refuses %j', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

describe('JSON', () => {
  const rows = Array.from({ length: 3000 }, (_, n) => ({
    code: `}]\\"{${'\\'.repeat(n % 40)}\n`,
    deep: [{ n }],
  }));

  it.each([
    JSON.stringify(rows),
    JSON.stringify(rows, undefined, 2),
    rows.map((row) => JSON.stringify(row)).join('\r\n\n'),
  ])('is read across any boundary, case %#', async (content) =>
    expect(await read(content, {}, true)).toEqual(rows),
  );

  it('names a bad row', async () => {
    expect(await read('{"units":9007199254740993}\n{bad}\n{}', {}, true)).toEqual([
      expect.stringContaining('too large'),
      expect.stringContaining('not valid JSON'),
      {},
    ]);
  });

  it.each(['[{}', '{"a":"b}\n{}', '[1]', '[{}] {}', '"text"'])('refuses %j', async (content) => {
    await expect(read(content, {}, true)).rejects.toThrow('not valid JSON or JSON Lines');
  });
});
