// What a dialect and its driver have to do. Everything above libs/database relies on just this.
import {
  bytes,
  DuplicateKeyError,
  hexOf,
  inTransaction,
  insertInto,
  keyRanges,
  openDriver,
  readWith,
  timeOf,
  type ColumnDesign,
  type Dialect,
  type Driver,
  type Sql,
  type TableDesign,
} from '#database';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';

const id = (digit: string | number) => String(digit).repeat(32);

/** For each type, values in the order that they have to sort in. */
const ASCENDING: Partial<Record<ColumnDesign['type'], any[]>> = {
  boolean: [0, 1],
  int: [Number.MIN_SAFE_INTEGER, -1, 0, 9, 10, Number.MAX_SAFE_INTEGER],
  smallint: [-32768, 2, 32767],
  unsignedSmallint: [0, 65535],
  number: [-Number.MAX_VALUE, -0.1, 5e-324, 0.1 + 0.2, 1e21, Number.MAX_VALUE],
  decimal: [
    `-${'9'.repeat(27)}.999999999`,
    '-0.000000001',
    '0.000000000',
    `${'9'.repeat(27)}.999999998`,
    `${'9'.repeat(27)}.999999999`,
  ],
  string: ['', ' ', "'; --\\?", 'B', 'a', 'a ', 'z', 'á', '\uffee', '🦊'.repeat(255)],
  id: [id(0), id(7), id(8), id('f')],
  hexId: [id(0), id(9), id('a')],
  date: ['0001-01-01', '1582-10-10', '2024-02-29', '9999-12-31'],
  time: [
    '0001-01-01 00:00:00.000000',
    '2024-03-31 02:30:00.000000',
    '2024-03-31 02:30:00.000001',
    '2024-03-31 02:30:00.100000',
    '9999-12-31 23:59:59.999999',
  ],
};

describe.each(DIALECTS)('the dialect of %s', (kind) => {
  let database: TestDatabase;
  let driver: Driver;
  let dialect: Dialect;
  let count = 0;

  beforeAll(async () => {
    database = await createDatabase(kind);
    driver = await openDriver(database.url);
    dialect = driver.dialect;
  });
  afterAll(async () => {
    await driver?.close();
    await database.drop();
  });

  async function holding<T>(work: (sql: Sql) => Promise<T>, purpose: 'read' | 'write' = 'write') {
    const connection = await driver.connect(purpose, {});
    return work(connection.execute).finally(() => connection.release());
  }
  const sql: Sql = (statement, params) => holding((execute) => execute(statement, params));
  const column = async (statement: string, params?: any[]) =>
    (await sql(statement, params)).rows.map(([value]) => value);

  async function create(columns: ColumnDesign[], more: Partial<TableDesign> = {}) {
    const key: ColumnDesign[] = more.primaryKey ? [] : [{ name: 'n', type: 'serial' }];
    const design = {
      name: `order${++count}X`,
      columns: [...key, ...columns],
      indexes: [],
      ...more,
    };
    for (const statement of dialect.tables.create(design)) await sql(statement);
    const names = columns.map(({ name }) => name);
    const insert = (rows: any[][], ending = '', on = sql) =>
      insertInto(dialect, design.name, names, ending)(on, rows);
    return { design, table: dialect.table(design.name), insert };
  }

  it.each(Object.entries(ASCENDING))(
    'keeps, finds and sorts values of type %s, with NULL first',
    async (type: any, values) => {
      const same = (value) => value;
      const encode = { id: bytes, decimal: (value) => dialect.encodeDecimal(value) }[type] ?? same;
      const decode =
        {
          id: hexOf,
          hexId: hexOf,
          time: timeOf,
          string: same,
          date: same,
          decimal: (value) => dialect.decodeDecimal(value),
        }[type] ?? Number;
      const { table, insert } = await create([{ name: 'v', type }]);
      await insert([...values.toReversed().map((value) => [encode(value)]), [null]]);
      const read = async (rest: string, params?) =>
        (await column(`SELECT v FROM ${table} ${rest}`, params)).map((v) =>
          v === null ? null : decode(v),
        );

      expect(await read(`ORDER BY v${dialect.direction(false, true)}`)).toEqual([null, ...values]);
      expect(await read(`ORDER BY v${dialect.direction(true, true)}`)).toEqual([
        ...values.toReversed(),
        null,
      ]);
      for (const value of values) {
        expect(await read(`WHERE v = ${dialect.placeholder(type)}`, [encode(value)])).toEqual([
          value,
        ]);
      }
    },
  );

  it('keeps bytes and long text, and measures bytes', async () => {
    const [data, text] = [
      Buffer.from(Array.from({ length: 70_000 }, (_, n) => n % 256)),
      '🦊\\'.repeat(70_000),
    ];
    const { table, insert } = await create([
      { name: 'b', type: 'data' },
      { name: 't', type: 'text' },
    ]);
    await insert([[data, text]]);
    const [[bytesRead, textRead, length]] = (await sql(`SELECT b, t, LENGTH(b) FROM ${table}`))
      .rows;
    expect([data.equals(bytesRead as Buffer), textRead === text, length]).toEqual([
      true,
      true,
      70_000,
    ]);
  });

  it('finds a flag by its literal', async () => {
    const { table, insert } = await create([{ name: 'v', type: 'boolean' }]);
    await insert([[0], [1], [null]]);
    const find = (flag: boolean) =>
      column(`SELECT n FROM ${table} WHERE v = ${dialect.flag(flag)}`);
    expect([await find(false), await find(true)]).toEqual([[1], [2]]);
  });

  it.each([
    ['émile', ['ÉMILE']],
    ['emile', []],
    ['%ΟΔΌΣ', ['η οδόσ']],
    ['_', ['🦊']],
    ['100!%', ['100%']],
    ['a\\b', ['A\\B']],
    ['İ%', ['istanbul']],
  ])('matches the pattern %s whatever the case, and no accent', async (pattern, found) => {
    const { table, insert } = await create([{ name: 'v', type: 'string' }]);
    await insert(
      ['ÉMILE', 'η οδόσ', '🦊', '100%', '1000', 'A\\B', 'istanbul'].map((text) => [text]),
    );
    const [condition, params] = dialect.like('v', pattern);
    expect(await column(`SELECT v FROM ${table} WHERE ${condition}`, params)).toEqual(found);
  });

  it('describes a table as it was designed, whatever its names', async () => {
    const long = 'x'.repeat(63);
    const names = ['select', 'camelCase', 'xmin', 'ctid', `${long}a`, `${long}b`];
    const types = [...Object.keys(ASCENDING), 'data', 'text'] as ColumnDesign['type'][];
    const indexes = [
      { name: 'first', columns: ['camelCase', `${long}b`], unique: false },
      { name: 'second', columns: ['xmin'], unique: true },
    ];
    const { design, table, insert } = await create(
      [
        ...names.map((name) => ({ name, type: 'int' as const, required: name === 'select' })),
        ...types.map((type) => ({ name: `a_${type}`, type })),
      ],
      { primaryKey: ['select'], indexes: indexes.slice(0, 1) },
    );
    await insert([[...names.map((_name, index) => index), ...types.map(() => null)]]);
    const added = { name: 'Later', type: 'date' } as const;
    design.columns.push(added);
    await sql(dialect.tables.addColumn(design.name, added));
    await sql(dialect.tables.createIndex(design, indexes[1]));

    const facts = (await dialect.tables.describe(sql, design))!;
    for (const { name, type, required = false } of design.columns) {
      const actual = facts.columns.get(name)!;
      expect([name, dialect.tables.holds(type, actual.type), actual.required]).toEqual([
        name,
        true,
        required,
      ]);
    }
    expect(dialect.tables.holds('string', facts.columns.get('a_date')!.type)).toBe(false);
    expect(facts).toMatchObject({ indexes, exactText: true });
    expect((await sql(`SELECT ${names.map(dialect.quote).join()} FROM ${table}`)).rows).toEqual([
      [0, 1, 2, 3, 4, 5],
    ]);
    await sql(dialect.tables.dropIndex(design.name, 'first'));
    expect((await dialect.tables.describe(sql, design))!.indexes).toEqual(indexes.slice(1));
    expect(await dialect.tables.describe(sql, { name: 'absent', columns: [] })).toBeUndefined();
  });

  it('names the index that a duplicate is in, and lets NULLs repeat', async () => {
    const indexes = ['a', 'b'].map((name) => ({
      name: `only_${name}`,
      columns: [name],
      unique: true,
    }));
    const { insert } = await create(
      [
        { name: 'a', type: 'string' },
        { name: 'b', type: 'string' },
      ],
      { indexes },
    );
    const tricky = "' for key 'only_a";
    await insert([
      [null, null],
      [null, tricky],
    ]);
    const error = await insert([['x', tricky]]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(DuplicateKeyError);
    expect(indexes.map((index) => error.isIn(index))).toEqual([false, true]);
  });

  it('upserts the named columns, and counts changed rows', async () => {
    const columns = ['k', 'kept', 'order'].map((name) => ({
      name,
      type: 'int' as const,
      required: true,
    }));
    const { table, insert } = await create(columns, { primaryKey: ['k'] });
    await insert([[1, 1, 1]]);
    await insert(
      [
        [1, 2, 2],
        [2, 2, 2],
      ],
      ` ${dialect.upsert(['k'], ['order'])}`,
    );
    expect((await sql(`SELECT * FROM ${table} ORDER BY k`)).rows).toEqual([
      [1, 1, 2],
      [2, 2, 2],
    ]);
    expect((await sql(`DELETE FROM ${table} WHERE k > ?`, [0])).changes).toBe(2);
  });

  it('inserts more values than one statement takes, and numbers on after a load', async () => {
    const { design, table, insert } = await create([{ name: 'v', type: 'int' }]);
    await insertInto(dialect, design.name, ['n', 'v'])(
      sql,
      Array.from({ length: 35_000 }, (_, n) => [n + 5, 0]),
    );
    await dialect.tables.afterLoad?.(sql, design);
    await insert([[1]]);
    expect(await column(`SELECT n FROM ${table} WHERE v = 1`)).toEqual([35_005]);
  });

  it('cuts a table into batches by rows and by size', async () => {
    const { design, insert } = await create([{ name: 'v', type: 'data' }]);
    for (const size of [1, 1, 1, 1, 3e6, 1, 1]) await insert([[Buffer.alloc(size)]]);
    const ranges: unknown[] = [];
    for await (const range of keyRanges(readWith(sql), dialect, design, { rows: 3 }))
      ranges.push(range);
    expect(ranges).toEqual([
      [1, 3],
      [4, 5],
      [6, 6],
      [7, 7],
    ]);
  });

  it.each(['writing', 'atomic', 'readCommitted'] as const)(
    'shows all of a %s transaction or none, and mends a failure at a savepoint',
    async (mode) => {
      const { table, insert } = await create([{ name: 'v', type: 'int', required: true }], {
        primaryKey: ['v'],
      });
      const seen = async () =>
        (await holding((other) => other(`SELECT v FROM ${table} ORDER BY v`), 'read')).rows.flat();
      const attempt = (end: () => void) =>
        holding((own) =>
          inTransaction(own, dialect.begin[mode], async () => {
            await insert([[1]], '', own);
            await own('SAVEPOINT s');
            await expect(insert([[3], [1]], '', own)).rejects.toThrow(DuplicateKeyError);
            await own('ROLLBACK TO SAVEPOINT s');
            await insert([[2]], '', own);
            expect(await seen()).toEqual([]);
            end();
          }),
        );
      await expect(attempt(() => JSON.parse(''))).rejects.toThrow('JSON');
      await attempt(() => undefined);
      expect(await seen()).toEqual([1, 2]);
    },
  );

  it('never reports a commit that did not happen', async () => {
    const { table, insert } = await create([{ name: 'v', type: 'int', required: true }], {
      primaryKey: ['v'],
    });
    const swallowing = holding((own) =>
      inTransaction(own, dialect.begin.writing, async () => {
        await insert([[1]], '', own);
        await insert([[1]], '', own).catch(() => undefined);
      }),
    );
    const reported = await swallowing.then(
      () => [1],
      () => [],
    );
    expect(await column(`SELECT v FROM ${table}`)).toEqual(reported);
  });

  it('shows a snapshot nothing that commits later', async () => {
    const { table, insert } = await create([{ name: 'v', type: 'int' }]);
    const other = await openDriver(database.url);
    const snapshot = await other.connect('write', {});
    const counted = async () =>
      (await snapshot.execute(`SELECT COUNT(*) FROM ${table}`)).rows[0][0];
    try {
      for (const statement of dialect.begin.snapshot) await snapshot.execute(statement);
      const before = await counted();
      await insert([[1]]);
      expect([before, await counted()]).toEqual([0, 0]);
    } finally {
      snapshot.discard(false);
      await other.close();
    }
  });

  it('rolls back what a discarded connection has begun', async () => {
    const { table, insert } = await create([{ name: 'v', type: 'int', required: true }], {
      primaryKey: ['v'],
    });
    const connection = await driver.connect('write', {});
    for (const statement of dialect.begin.writing) await connection.execute(statement);
    await insert([[1], [2]], '', connection.execute);
    connection.discard(false);
    await insert([[1]]);
    expect(await column(`SELECT v FROM ${table}`)).toEqual([1]);
  });

  it('finds the rows that have all the words, and only whole ones', async () => {
    const { search } = dialect;
    for (const statement of search.createTable('found')) await sql(statement);
    const texts = ['zza zzthe', 'zzthe zzb zza', 'zzab'];
    await insertInto(dialect, 'found', ['ordinal', 'words'])(
      sql,
      texts.map((text, n) => [search.encodeOrdinal(id(n)), text]),
    );
    const find = async (...words: string[]) =>
      (
        await column(
          ...search.match(
            'found',
            words.map((word) => word.split('|')),
          ),
        )
      )
        .map(hexOf)
        .sort();
    expect([await find('zza', 'zzthe'), await find('zzb', 'zzab')]).toEqual([[id(0), id(1)], []]);
    expect([await find('zzb|zzab', 'zzq'), await find('zzq|zza', 'zzthe')]).toEqual([
      [],
      [id(0), id(1)],
    ]);
    const [rows, params] = search.rowsOf('found', [id(0), id(2)]);
    await sql(`DELETE FROM ${dialect.table('found')} WHERE ${rows}`, params);
    expect([await find('zza'), await find('zzab')]).toEqual([[id(1)], []]);
  });
});
