import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { call } from '../support/app.js';
import { createDatabase, type TestDatabase } from '../support/databases.js';
import { endChildren, fixture, runNode } from './child.js';

// A test starts up to three processes, and a busy machine takes long over each.
jest.setTimeout(300_000);

let database: TestDatabase;
beforeEach(async () => (database = await createDatabase('sqlite')));
afterEach(() => endChildren().then(() => database.drop()));

const launch = (start = {}, env = {}) =>
  runNode([fixture('server.js')], { DATABASE: database.url, START: JSON.stringify(start), ...env });

async function serve(start = {}, env = {}) {
  const child = launch(start, env);
  const [, url] = await child.printed(/ready at (\S+)\n/);
  return { ...child, url };
}

/** A server with a request under way, which finishes when something is written to its input. */
async function busyServer(start = {}) {
  const server = await serve(start);
  const answer = call(server.url, 'GET /slow').catch(() => 'cut off' as const);
  await server.printed(/request waiting/);
  return { ...server, answer };
}

const connecting = (url: string) =>
  new Promise((resolve) => {
    const socket = connect(Number(new URL(url).port), '127.0.0.1', () => socket.destroy());
    socket.on('error', () => undefined).on('close', (failed) => resolve(!failed));
  });

describe('shutdown', () => {
  it.each(['SIGTERM', 'SIGINT'] as const)(
    'lets a request finish its write on %s',
    async (signal) => {
      const server = await busyServer({ gracePeriod: 600 });
      server.process.kill(signal);
      await server.printed(/finishing the open requests/);
      while (await connecting(server.url));
      server.process.stdin!.write('go');

      expect(await server.answer).toMatchObject({ status: 200, body: { data: { text: 'late' } } });
      const { code, stdout } = await server.ended;
      expect(code).toBe(0);
      expect(stdout).toMatch(
        new RegExp(`GET /slow 200 [^]*providers destroyed[^]*shut down by ${signal}`),
      );
      expect(await database.sql('SELECT n FROM note')).toHaveLength(1);
    },
  );

  it('cuts a request off when the grace period is over', async () => {
    const server = await busyServer({ gracePeriod: 0.05 });
    server.process.kill('SIGTERM');
    expect(await server.answer).toBe('cut off');
    expect(await server.ended).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Cut off 1 requests'),
    });
  });

  it('ends at once on a second signal', async () => {
    const server = await busyServer({ gracePeriod: 600 });
    server.process.kill('SIGTERM');
    await server.printed(/finishing the open requests/);
    server.process.kill('SIGINT');
    expect((await server.ended).signal).toBe('SIGINT');
  });

  it('waits for no event stream or idle connection, and leaves nothing open', async () => {
    const server = await serve({ gracePeriod: 600, exit: false });
    const headers = { accept: 'text/event-stream' };
    const stream = await fetch(`${server.url}/note/changes`, { headers });
    expect(stream.headers.get('content-type')).toContain('text/event-stream');
    await call(server.url, 'GET /note');
    server.process.kill('SIGTERM');
    expect(await server.ended).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('starting', () => {
  it('logs each request without its query, or nothing at all', async () => {
    const outputs: string[] = [];
    for (const log of [true, false]) {
      const server = await serve({ log });
      await call(server.url, 'GET /note?limit=17', { headers: { 'x-request-id': 'r-1' } });
      server.process.kill('SIGTERM');
      outputs.push((await server.ended).stdout);
    }
    expect(outputs[0]).toMatch(/GET \/note 200 \d+ms r-1/);
    expect(outputs[1]).toMatch(/^ready at \S+\nproviders destroyed\nshut down by SIGTERM\n$/);
  });

  it('exits with 1 and says why, even with the log off', async () => {
    const port = Number(new URL((await serve()).url).port);
    expect(await launch({ port, log: false }).ended).toMatchObject({
      code: 1,
      stderr: `Option "port" of startApp is ${port}, which is in use on 127.0.0.1.\n`,
    });
  });

  it('syncs and exits with START_TEST_ONLY=1, which NO_SYNC=1 needs first', async () => {
    expect(await launch({}, { NO_SYNC: '1' }).ended).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Run "nestjs-immutable sync" first'),
    });
    expect(await database.sql('SELECT name FROM sqlite_master')).toEqual([]);

    const { code, stdout } = await launch({}, { START_TEST_ONLY: '1' }).ended;
    expect([code, stdout.includes('ready at')]).toEqual([0, false]);

    const { url } = await serve({}, { NO_SYNC: '1' });
    expect((await call(url, 'POST /note', { body: { text: 'a' } })).status).toBe(201);
  });
});

it('loads ES modules and CommonJS files, also from a folder with an awkward name', async () => {
  const branch = mkdtempSync(join(tmpdir(), 'branch #1 100% '));
  try {
    cpSync(fixture('branch'), branch, { recursive: true });
    const { url } = await serve({}, { DIRECTORIES: JSON.stringify([fixture('shop'), branch]) });
    const book = await call(url, 'POST /shelf/book', { body: { title: 'Tides' } });
    expect(book.body.data).toEqual({ title: 'Tides', copies: 1 });
    expect((await call(url, 'GET /about')).body).toEqual({ hours: '9 to 5', tax: 0.2 });
  } finally {
    rmSync(branch, { recursive: true });
  }
});

describe('importing', () => {
  const OPTIONAL =
    /\/libs\/(task|auth|pages|admin|testing)\/|\/node_modules\/(handlebars|openid-client|better-sqlite3|mysql2|pg|ioredis|@nestjs\/(testing|terminus))\//;

  async function loadedBy(specifier: string): Promise<string[]> {
    const { code, stdout, stderr } = await runNode([fixture('list-imports.js'), specifier]).ended;
    expect(code).toBe(0);
    return `${stdout}\n${stderr}`.replaceAll('\\', '/').split('\n');
  }

  it('the root loads no driver, and nothing of the optional libs or their dependencies', async () => {
    const loaded = await loadedBy('nestjs-immutable');
    expect(loaded).toContainEqual(expect.stringContaining('/libs/model/index.js'));
    expect(loaded.filter((file) => OPTIONAL.test(file))).toEqual([]);
  });

  it.each(['nestjs-immutable/testing', 'handlebars'])(
    '%s is noticed by that test',
    async (name) => {
      expect(await loadedBy(name)).toContainEqual(expect.stringMatching(OPTIONAL));
    },
  );
});
