import { defineModel } from 'nestjs-immutable';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startTestApp } from '../support/app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';
import { endChildren, fixture, runNode } from './child.js';

// Each test starts several processes.
jest.setTimeout(600_000);

const root = join(__dirname, '../..');
const { bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const LEDGER = fixture('ledger.module.js');

const run = (args: string[], DATABASE = 'sqlite::memory:') =>
  runNode([join(root, bin['nestjs-immutable']), ...args], { DATABASE }).ended;

afterEach(endChildren);

describe.each(DIALECTS)('the command on %s', (dialect) => {
  let database: TestDatabase;
  let folder: string;
  const cli = (command: string, ...args: string[]) => run([command, LEDGER, ...args], database.url);

  beforeEach(async () => {
    database = await createDatabase(dialect);
    folder = mkdtempSync(join(tmpdir(), 'imm-cli-'));
  });
  afterEach(async () => {
    rmSync(folder, { recursive: true });
    await database.drop();
  });

  /** Writes entries as the running application would, and gives their ids. */
  async function book(amounts: number[], columns: object = { cents: 'int' }): Promise<string[]> {
    const models = [defineModel({ name: 'entry', columns } as any), defineModel({ name: 'payee' })];
    const app = await startTestApp(database, { models });
    const records = await app.ai
      .system()
      .model.entry.createMany(amounts.map((cents) => ({ cents })));
    await app.close();
    return records.map(({ id }) => id);
  }

  it('plans without changing anything, then syncs, and runs no hook of the app', async () => {
    const planned = await cli('sync', '--plan');
    expect(planned).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/CREATE TABLE \S*entry\b/),
    });
    expect(await cli('sync', '--check')).toMatchObject({ code: 1, stdout: planned.stdout });

    const done = '-- The database fits the models.\n';
    expect(await cli('sync')).toMatchObject({ code: 0, stdout: planned.stdout + done, stderr: '' });
    expect(await cli('sync', '--check')).toMatchObject({ code: 0, stdout: done });
  });

  it('copies into an empty database, with progress, and only once', async () => {
    await book([5, 7]);
    const to = `sqlite:${join(folder, 'copy.sqlite')}`;
    expect(await cli('copy', '--to', to)).toMatchObject({
      code: 0,
      stdout: 'entry: 2 revisions copied\npayee: 0 revisions copied\n',
      stderr: expect.stringContaining('entry: 2 rows so far'),
    });
    expect((await run(['verify', LEDGER], to)).stdout).toContain('entry: valid (2 revisions)');
    expect(await cli('copy', '--to', to)).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('not empty'),
    });
    expect(await cli('copy', '--to', 'ftp://user:secret@host')).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/^--to must be(?!.*secret)/),
    });
    expect(await run(['copy', LEDGER, '--to', to])).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('The source holds no data'),
    });
    expect((await cli('copy', '--to', 'sqlite::memory:')).code).toBe(2);
    expect(await cli('copy')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('needs --to'),
    });
  });

  it('verifies nothing until a sync has filled a new column', async () => {
    await book([5, 7], {});
    expect(await cli('verify')).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('does not fit the models'),
    });
    expect(await cli('sync')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('entry: 2 revisions so far'),
    });
    expect(await cli('verify', '--quiet')).toMatchObject({
      code: 0,
      stdout: 'entry: valid (2 revisions)\npayee: valid (0 revisions)\n',
      stderr: '',
    });
  });

  it('names a revision that the current table has lost, and rebuilds the table', async () => {
    const [id] = await book([5]);
    await database.sql('DELETE FROM imm_current_entry');
    expect(await cli('verify')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`entry: current: Revision ${id}`),
    });
    expect(await cli('rebuild', '--model', 'entry')).toMatchObject({
      code: 0,
      stdout: 'entry: rebuilt\n',
      stderr: 'entry: 1 revisions so far\n',
    });
    expect((await cli('verify')).code).toBe(0);
  });

  it('finds a removed record only with a checkpoint, which later writes do not upset', async () => {
    const file = join(folder, 'checkpoint.json');
    await book([5, 7]);
    expect(await cli('checkpoint', '--output', file)).toMatchObject({ code: 0, stdout: '' });
    expect((await cli('checkpoint')).stdout).toBe(readFileSync(file, 'utf8'));
    await book([9]);
    expect((await cli('checkpoint', '--output', file)).code).toBe(3);
    expect((await cli('verify', '--checkpoint', file)).code).toBe(0);

    for (const table of ['entry', 'imm_current_entry']) {
      await database.sql(`DELETE FROM ${table} WHERE cents = 7`);
    }
    expect((await cli('verify')).code).toBe(0);
    expect(await cli('verify', '--checkpoint', file)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(
        "entry: checkpoint: The checkpoint's 2 revisions have changed",
      ),
    });
  });

  it('does not pass a checkpoint of a model that is gone', async () => {
    const file = join(folder, 'checkpoint.json');
    await book([]);
    writeFileSync(
      file,
      JSON.stringify({ model: 'old', through: 1, revisions: 1, digest: '', gaps: [] }),
    );
    const { code, stdout } = await cli('verify', '--checkpoint', file);
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^old: checkpoint: .*\nentry: valid \(0 revisions, not in the checkpoint\)/,
    );
  });
});

it('prints its help', async () => {
  expect(await run(['--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Usage:[^]*Exit codes/),
  });
});

it.each([
  [2, 'Did you mean "verify"', ['verfy', LEDGER]],
  [2, 'missing.js does not exist', ['sync', 'missing.js']],
  [2, 'It has: AppModule, Unrelated', ['sync', LEDGER, '--export', 'Root']],
  [2, 'Did you mean "entry"', ['rebuild', LEDGER, '--model', 'entri']],
  [3, 'does not import ImmutableAppModule', ['sync', LEDGER, '--export', 'Unrelated']],
  [
    3,
    '--checkpoint missing.json cannot be used',
    ['verify', LEDGER, '--checkpoint', 'missing.json'],
  ],
])('exits with %i and says: %s', async (code, message, args) => {
  expect(await run(args)).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});
