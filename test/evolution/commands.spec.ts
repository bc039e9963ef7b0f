import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { endChildren, fixture, runNode } from '../app/child.js';
import { createDatabase, DIALECTS, type Dialect, type TestDatabase } from '../support/databases.js';

jest.setTimeout(600_000);

const folder = mkdtempSync(join(tmpdir(), 'imm-transfer-'));
const databases: TestDatabase[] = [];
let files = 0;
const path = (extension: string) => join(folder, `${files++}.${extension}`);
function file(content: string, extension = 'csv') {
  const name = path(extension);
  writeFileSync(name, content);
  return name;
}

async function synced(dialect: Dialect) {
  const database = await createDatabase(dialect);
  databases.push(database);
  const run = (env: object, command: string, ...args: string[]) =>
    runNode(['dist/libs/app/cli/main.js', command, fixture('stock.module.js'), '-q', ...args], {
      DATABASE: database.url,
      ...env,
    }).ended;
  await run({}, 'sync');
  const cli = (command: string, ...args: string[]) => run({}, command, '-m', 'item', ...args);
  const records = async (...args: string[]) =>
    (await cli('export', ...args)).stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  return { database, run, cli, records };
}

afterEach(async () => {
  await endChildren();
  for (const database of databases.splice(0)) await database.drop();
});
afterAll(() => rmSync(folder, { recursive: true }));

it('imports a file only if all of it is good, and can repeat that', async () => {
  const { cli, records } = await synced('sqlite');
  const bad = await cli(
    'import',
    file('SKU,Units,Due\n1,2,\n2,many,\n,1,2025-13-01\n1,3,\n,,\n,4,\n'),
    '--key',
    'sku',
  );
  expect([bad.code, ...bad.stdout.trim().split('\n').toSorted()]).toEqual([
    1,
    'item: 4 problems in 5 rows. Nothing was written.',
    'row 3, column "Units": units must be a number',
    'row 4, column "Due": due must be a date with a four-digit year, such as 2024-03-01',
    'row 5, column "SKU": sku is unique, and an earlier row has the same',
    'row 7, column "SKU": sku is required',
  ]);
  expect(await records()).toEqual([]);
  const good = file('sku,pin,units,by,at\n007,1234,4,12,2020-01-02 03:04\n008,,,,\n');
  const args = ['--key', 'sku', '--account-id', 'by', '--create-time', 'at'];
  expect((await cli('import', good, ...args)).stdout).toBe(
    'item: 2 created, 0 updated, 0 unchanged\n',
  );
  expect((await cli('import', good, ...args)).stdout).toBe(
    'item: 0 created, 0 updated, 2 unchanged\n',
  );
  expect((await cli('import', good, '--ignore', 'by', '--ignore', 'at')).stdout).toContain(
    'row 2, column "sku": sku is unique, and a record has the same',
  );
  expect(await records()).toMatchObject([
    {
      createTime: '2020-01-02 03:04:00.000000',
      accountId: expect.not.stringMatching(/^0+$/),
      data: { sku: '007', slug: 's-007', pin: 'hash(1234)', units: 4 },
    },
    { data: { sku: '008' } },
  ]);
});

it('exports in each format what it can import back equal, and no formula', async () => {
  const source = await synced('sqlite');
  const rows = [
    {
      sku: '=1+1',
      fullName: '\'@x, "y"\r\nz 🦊',
      pin: '1',
      price: -1.234,
      sold: false,
      tags: ['a'],
      place: { city: '+' },
    },
    { sku: '007', fullName: ' -x', due: '2025-03-04', units: 1000 },
  ];
  await source.cli(
    'import',
    file(JSON.stringify(rows, undefined, 2), 'json'),
    '--account-id',
    'sku',
  );
  const essence = (records) =>
    records.map(({ data, accountId, createTime }) => ({ data, accountId, createTime }));
  const exported = await source.records();
  expect(exported[0].data).toEqual({ ...rows[0], pin: 'hash(1)', slug: 's-=1+1' });
  for (const extension of ['jsonl', 'json', 'csv']) {
    const [output, target] = [path(extension), await synced('sqlite')];
    expect((await source.cli('export', output)).stdout).toBe('item: 2 rows exported\n');
    expect(await target.cli('import', output)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('no transform runs'),
    });
    expect(essence(await target.records())).toEqual(essence(exported));
    if (extension === 'csv')
      expect(readFileSync(output, 'utf8')).toMatch(/,'=1\+1,"''@x.*,-1\.234,.*,007,' -x,/s);
  }
});

it('refuses a row that was added to an export, since no transform would run on it', async () => {
  const { cli } = await synced('sqlite');
  await cli('import', file('sku,pin\n1,1234\n'));
  const { stdout } = await cli('export', '--format', 'csv');
  const added = stdout
    .split('\r\n')[0]
    .replace(/[^,]+/g, (name) => ({ sku: '2', pin: 'plain' })[name] ?? '');
  const answer = await cli('import', file(`${stdout}${added}\r\n`), '--key', 'sku');
  expect([answer.code, answer.stdout]).toEqual([
    1,
    expect.stringContaining('row 3: it was added to an export'),
  ]);
});

it('takes no total for a record', async () => {
  const { cli } = await synced('sqlite');
  const { stdout } = await cli('import', file('sku,fullName,units\nTotal,Oil,1\nTotal:,,1\n'));
  expect(stdout).toMatch(/^row 3: it looks like a total.*\nitem: 1 problems/);
});

it('exports the past, which it does not import, and redacts it', async () => {
  const { cli, records, run } = await synced('sqlite');
  await cli('import', file('{"sku":"a","fullName":"hunter2"}\n{"sku":"b"}', 'jsonl'));
  await cli('import', file('sku,full name\na,ok'), '--key', 'sku');
  const history = await records('--history');
  expect(history.map(({ data, isCurrent }) => [data.fullName, isCurrent])).toEqual([
    ['hunter2', false],
    [undefined, true],
    ['ok', true],
  ]);
  expect((await records('--as-of', history[0].createTime)).map(({ id }) => id)).toEqual([
    history[0].id,
  ]);
  expect((await cli('import', file(JSON.stringify(history[0]), 'jsonl'))).stdout).toContain(
    'is a past or deleted revision',
  );

  const stricter = await run({ MIN_NAME: '3' }, 'verify', '--schema');
  expect([stricter.code, stricter.stdout]).toEqual([
    1,
    expect.stringMatching(
      `${history[0].id} is refused: fullName must.*\nitem: 1 live records DO NOT FIT`,
    ),
  ]);

  const checkpoint = file((await cli('checkpoint')).stdout, 'json');
  const request = ['--id', history[0].id, '--fields', 'fullName', '--reason', 'Pasted'];
  expect((await cli('redact', ...request, '--plan')).stdout).toMatch(
    /would redact 1 revisions of 1 records\n.*no longer proves.*guessed/s,
  );
  const forged = file(
    readFileSync(checkpoint, 'utf8').replace(/"digest": "./, '"digest": "x'),
    'json',
  );
  expect(await cli('redact', ...request, '--checkpoint', forged)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Nothing was redacted'),
  });
  expect((await cli('redact', ...request, '--checkpoint', checkpoint)).code).toBe(0);
  const verified = await cli(
    'verify',
    '--checkpoint',
    checkpoint.replace('.json', '.successor.json'),
  );
  expect(verified.stdout).toBe(
    `item: redacted: Revision ${history[0].id}\nitem: valid (3 revisions, 1 redacted)\n`,
  );
});

it.each(DIALECTS)('imports an ordinary table on %s', async (dialect) => {
  const { cli, records, database } = await synced(dialect);
  await database.sql(
    'CREATE TABLE old_stock (shop int, id bigint, sku varchar(9), full_name text, price decimal(9,3), sold boolean, due date, tags text, PRIMARY KEY (shop, id))',
  );
  const rows = Array.from(
    { length: 510 },
    (_, n) =>
      `(${n % 2}, 9007199254740${100 + n}, '0${n}', 'Émile', 1.234, TRUE, '2025-03-04', '["a"]')`,
  );
  await database.sql(`INSERT INTO old_stock VALUES ${rows.join()}`);
  expect((await cli('import', '--table', 'old_stock')).stderr).toMatch(
    /no property for the column "shop".*"id".*--ignore/,
  );
  expect(
    (await cli('import', '--table', 'old_stock', '--ignore', 'id', '--map', 'shop=units')).stdout,
  ).toBe('item: 510 created, 0 updated, 0 unchanged\n');
  expect((await records())[0].data).toEqual({
    sku: '00',
    slug: 's-00',
    fullName: 'Émile',
    price: 1.234,
    sold: true,
    due: '2025-03-04',
    tags: ['a'],
    units: 0,
  });
});
