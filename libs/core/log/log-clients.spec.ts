import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createSession } from '../session.js';
import { JsonLinesLogClient, NestLogClient } from './log-clients.js';

const record = { time: 't', callId: 'c', text: 'two\nlines' };
const session = createSession({ requestId: 'r' });

describe('log clients', () => {
  it('append JSON Lines to a file', async () => {
    const directory = mkdtempSync(join(tmpdir(), 'log-'));
    const client = new JsonLinesLogClient(join(directory, 'calls.jsonl'));
    client.log('moduleCall', record);
    client.error(new Error('no'), session);
    await client.close();
    const lines = readFileSync(join(directory, 'calls.jsonl'), 'utf8').trimEnd().split('\n');
    rmSync(directory, { recursive: true });
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { type: 'moduleCall', record },
      { type: 'error', record: { message: 'no', requestId: 'r' } },
    ]);
  });

  it("write to Nest's logger", () => {
    const logger = { log: jest.fn(), error: jest.fn(), warn: jest.fn() };
    const client = new NestLogClient(logger);
    client.log('moduleCall', record);
    client.error('no', session);
    expect(logger.log).toHaveBeenCalledWith(`moduleCall ${JSON.stringify(record)}`);
    expect(logger.error).toHaveBeenCalledWith('{"requestId":"r","message":"no"}');
  });
});
