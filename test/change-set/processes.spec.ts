import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { CHILD_TIMEOUT_MS, ROOT, startChildApp, type ChildApp } from '../support/child-app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';

jest.setTimeout(CHILD_TIMEOUT_MS);

describe.each(DIALECTS)('change sets in other processes on %s', (dialect) => {
  let database: TestDatabase;
  let app: ChildApp;
  const start = async () =>
    (app = await startChildApp('test/change-set/ledger-server.js', { DATABASE_URL: database.url }));
  beforeAll(async () => {
    database = await createDatabase(dialect);
    await start();
  });
  afterAll(async () => {
    await app.stop();
    await database.drop();
  });
  const apply = (entries: number, total: object) => {
    const operations = [
      ...Array.from({ length: entries }, () => ['entry', {}]),
      ['total', total],
    ].map(([model, data]) => ({ model, action: 'create', data }));
    return app.call('POST /change-set', { body: { reason: 'Booking', operations } });
  };
  const counts = () =>
    Promise.all(
      ['entry', 'total', 'change-set'].map(async (path) => {
        const { result, records } = (await app.call(`GET /${path}`)).body;
        return result.length ?? records.length;
      }),
    );

  it('leaves nothing of a set that is killed in the middle, and all of one that has answered', async () => {
    await expect(apply(600, { die: true })).rejects.toThrow('fetch failed');
    await app.stop();
    await start();
    expect(await counts()).toEqual([0, 0, 0]);
    expect(await database.sql('SELECT 1 FROM imm_current_immChangeSetPart')).toEqual([]);
    expect((await apply(600, {})).status).toBe(201);
    await app.stop('SIGKILL');
    await start();
    expect(await counts()).toEqual([600, 1, 1]);
  });

  it('undoes from the command line', async () => {
    const undo = (...flags: string[]) => {
      const args = [
        join(ROOT, 'dist/libs/app/cli/main.js'),
        'undo',
        join(__dirname, 'ledger-app.js'),
        '-q',
        ...flags,
      ];
      const env = { ...process.env, DATABASE_URL: database.url };
      return new Promise<any[]>((resolve) =>
        execFile(process.execPath, args, { env }, (error, stdout) =>
          resolve([error?.code ?? 0, stdout]),
        ),
      );
    };
    const [{ id: setId }] = (await app.call('GET /change-set')).body.records;
    const [total] = (await app.call('GET /total')).body.records;
    const edited = (await app.call(`PATCH /total/${total.id}`, { body: { sum: 1 } })).body;
    const conflict = `total ${total.id} "": conflict\n`;
    const ofSet = ['--change-set-id', setId];

    expect(await undo(...ofSet)).toEqual([2, '']);
    expect(await undo(...ofSet, '--plan')).toEqual([
      1,
      `${conflict}Would undo the writes to 600 records, with 1 conflicts.\n`,
    ]);
    expect(await undo(...ofSet, '--reason', 'Wrong')).toEqual([
      1,
      expect.stringContaining('Nothing was written'),
    ]);
    expect(await counts()).toEqual([600, 1, 1]);
    expect(await undo(...ofSet, '--reason', 'Wrong', '--skip-conflicts')).toContain(0);
    expect(await counts()).toEqual([0, 1, 2]);
    expect(
      await undo('--author-id', 'ann', '--from', edited.updatedAt, '--reason', 'Also'),
    ).toContain(0);
    expect((await app.call(`GET /total/${total.id}?current`)).body.data).toEqual({});
  });
});
