import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { CHILD_TIMEOUT_MS, startChildApp } from '../support/child-app.js';
import { createDatabase } from '../support/databases.js';

const APP = 'test/model/memory-app.mjs';
const MAX_BYTES = 8 * 1024 * 1024;

jest.setTimeout(CHILD_TIMEOUT_MS);

it.each(['tiny', 'text', 'objects'])(
  'keeps the cache within a quarter of maxBytes, for %s records',
  async (shape) => {
    const database = await createDatabase('sqlite');
    const growth = async (maxBytes: number) => {
      const env = { ...process.env, DATABASE_URL: database.url, MAX_BYTES: String(maxBytes) };
      return Number(
        (await promisify(execFile)(process.execPath, ['--expose-gc', APP, shape], { env })).stdout,
      );
    };
    try {
      const withoutCache = await growth(0);
      const share = ((await growth(MAX_BYTES)) - withoutCache) / MAX_BYTES;
      expect(share).toBeGreaterThan(0.75);
      expect(share).toBeLessThan(1.25);
    } finally {
      await database.drop();
    }
  },
);

it.each([
  ['text', { text: 'x'.repeat(880_000) }],
  ['empty objects', { rows: Array.from({ length: 293_000 }, () => ({})) }],
])('pages through 40 records of 880 KB of %s under a heap of 256 MB', async (_shape, body) => {
  const database = await createDatabase('sqlite');
  const app = await startChildApp(APP, {
    DATABASE_URL: database.url,
    NODE_OPTIONS: '--max-old-space-size=256',
  });
  try {
    const text = JSON.stringify(body);
    const ids: string[] = [];
    while (ids.length < 40) ids.push((await app.call('POST /blob', { body: text })).body.id);
    const listed: string[] = [];
    for (let query = ''; query !== undefined;) {
      const { records, result } = (await app.call(`GET /blob?limit=40${query}`)).body;
      listed.push(...records.map(({ id }) => id));
      query = result.next && `&cursor=${result.next}`;
    }
    expect(listed).toEqual(ids);
  } finally {
    await app.stop();
    await database.drop();
  }
});
