import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readCheckpoints } from './checkpoint-file.js';

const folder = mkdtempSync(join(tmpdir(), 'imm-checkpoint-'));
const checkpoint = { model: 'note', through: 3, revisions: 2, digest: 'ab', gaps: [[2, 2]] };
afterAll(() => rmSync(folder, { recursive: true }));

function read(text: string, encoding: BufferEncoding = 'utf8') {
  writeFileSync(join(folder, 'file.json'), text, encoding);
  return readCheckpoints(join(folder, 'file.json'));
}

it.each(['utf8', 'utf16le'] as const)('reads %s with a byte-order mark', (encoding) => {
  expect(read(`\uFEFF${JSON.stringify([checkpoint])}`, encoding).get('note')).toEqual(checkpoint);
});

it.each(['', '[]', 'null', '{"model":"note"}', JSON.stringify([checkpoint, checkpoint])])(
  'refuses %j, which would prove nothing',
  (text) => expect(() => read(text)).toThrow('cannot be used'),
);
