import { createConnection } from 'mysql2/promise';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectToPostgres } from './postgres-client.mjs';

export type Dialect = 'sqlite' | 'mariadb' | 'postgres';

/** The database servers that this run tests on. */
export const SERVERS: Dialect[] = [
  ...(process.env.MYSQL_URL ? ['mariadb' as const] : []),
  ...(process.env.POSTGRES_URL ? ['postgres' as const] : []),
];

/** The databases that this run tests on. Use it with `describe.each`. */
export const DIALECTS: Dialect[] = ['sqlite', ...SERVERS];

/** As `describe.each(SERVERS)`, which refuses an empty list. */
export function describeOnServers(title: string, body: (dialect: Dialect) => void): void {
  if (SERVERS.length > 0) describe.each(SERVERS)(title, body);
  else describe.skip.each<Dialect>(['mariadb'])(title, body);
}

export const describeOnMariaDb = process.env.MYSQL_URL ? describe : describe.skip;
export const describeOnPostgres = process.env.POSTGRES_URL ? describe : describe.skip;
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

async function postgresDatabase(name: string): Promise<TestDatabase> {
  const url = new URL(process.env.POSTGRES_URL!);
  const onServer = async (statement: string) => {
    const server = await connectToPostgres(process.env.POSTGRES_URL!);
    await server.query(statement).finally(() => server.end());
  };
  // A locale in which text does not sort by its bytes, as on most hosts.
  await onServer(
    `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8' LOCALE_PROVIDER icu ICU_LOCALE 'en-US'`,
  );
  url.pathname = `/${name}`;
  const connection = await connectToPostgres(url.href);
  return {
    dialect: 'postgres',
    name,
    url: url.href,
    sql: (text, params) => connection.query(text, params),
    async drop() {
      await connection.end();
      await onServer(`DROP DATABASE ${name} WITH (FORCE)`);
    },
  };
}

/** An empty database that nothing else uses. Drop it when done. */
export async function createDatabase(dialect: Dialect): Promise<TestDatabase> {
  const name = `imm_test_${randomBytes(6).toString('hex')}`;
  return { sqlite: sqliteDatabase, mariadb: mariaDatabase, postgres: postgresDatabase }[dialect](
    name,
  );
}

export async function tablesOf(database: TestDatabase): Promise<string[]> {
  const statement = {
    sqlite: "SELECT name FROM sqlite_master WHERE type = 'table'",
    mariadb: 'SHOW TABLES',
    postgres: "SELECT tablename FROM pg_tables WHERE schemaname = 'public'",
  }[database.dialect];
  return (await database.sql(statement)).map((row) => String(Object.values(row)[0]));
}
