import { createConnection } from 'mysql2/promise';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export type Dialect = 'sqlite' | 'mariadb';

/** The databases that this run tests on. Use it with `describe.each`. */
export const DIALECTS: Dialect[] = process.env.MYSQL_URL ? ['sqlite', 'mariadb'] : ['sqlite'];

export const describeOnMariaDb = process.env.MYSQL_URL ? describe : describe.skip;
export const describeOnRedis = process.env.REDIS_URL ? describe : describe.skip;

export interface TestDatabase {
  dialect: Dialect;
  name: string;
  /** For the `database` option. */
  url: string;
  /** Runs SQL on a connection of its own, behind the framework's back. */
  sql(statement: string, params?: unknown[]): Promise<any[]>;
  drop(): Promise<void>;
}

function sqliteDatabase(name: string): TestDatabase {
  const folder = mkdtempSync(join(tmpdir(), `${name}-`));
  const file = join(folder, 'test.sqlite');
  return {
    dialect: 'sqlite',
    name,
    url: `sqlite:${file}`,
    async sql(text, params = []) {
      const handle = new (require('better-sqlite3'))(file);
      try {
        const statement = handle.prepare(text);
        return statement.reader ? statement.all(params) : (statement.run(params), []);
      } finally {
        handle.close();
      }
    },
    drop: async () => rmSync(folder, { recursive: true, force: true }),
  };
}

async function mariaDatabase(name: string): Promise<TestDatabase> {
  const url = new URL(process.env.MYSQL_URL!);
  const connection = await createConnection({
    uri: url.href,
    multipleStatements: true,
    dateStrings: true,
  });
  await connection.query(`CREATE DATABASE ${name}; USE ${name}`);
  url.pathname = `/${name}`;
  return {
    dialect: 'mariadb',
    name,
    url: url.href,
    sql: async (text, params) => (await connection.query(text, params))[0] as any[],
    async drop() {
      await connection.query(`DROP DATABASE ${name}`);
      await connection.end();
    },
  };
}

/** An empty database that nothing else uses. Drop it when done. */
export async function createDatabase(dialect: Dialect): Promise<TestDatabase> {
  const name = `imm_test_${randomBytes(6).toString('hex')}`;
  return dialect === 'sqlite' ? sqliteDatabase(name) : mariaDatabase(name);
}
