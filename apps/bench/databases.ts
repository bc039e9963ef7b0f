import { createConnection, type Connection, type RowDataPacket } from 'mysql2/promise';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { afterSuite } from './clean-up.js';

export type Engine = 'mariadb' | 'postgres' | 'sqlite';

function serverUrl(): URL {
  if (process.env.MYSQL_URL) return new URL(process.env.MYSQL_URL);
  throw new Error('Set MYSQL_URL to an account that may create databases: mysql://user@host:3306');
}

export async function withMariaDb<T>(
  work: (connection: Connection) => Promise<T>,
  url = serverUrl().href,
): Promise<T> {
  const connection = await createConnection(url);
  try {
    return await work(connection);
  } finally {
    await connection.end();
  }
}

async function onPostgres(
  statement: string,
  url = process.env.POSTGRES_URL,
): Promise<Record<string, string>> {
  if (!url)
    throw new Error(
      'Set POSTGRES_URL to an account that may create databases: postgres://user@host:5432/postgres',
    );
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query<Record<string, string>>(statement)).rows[0];
  } finally {
    await client.end();
  }
}

/** The URL of an empty database, which is dropped after the suite. */
export async function createDatabase(engine: Engine): Promise<string> {
  if (engine === 'sqlite') {
    const folder = mkdtempSync(join(tmpdir(), 'imm-bench-'));
    afterSuite(() => rmSync(folder, { recursive: true, force: true }));
    return `sqlite:${join(folder, 'bench.sqlite')}`;
  }
  const name = `imm_bench_${randomBytes(6).toString('hex')}`;
  if (engine === 'postgres') {
    await onPostgres(`CREATE DATABASE ${name}`);
    afterSuite(() => onPostgres(`DROP DATABASE ${name} WITH (FORCE)`));
    return new URL(`/${name}`, process.env.POSTGRES_URL).href;
  }
  await withMariaDb((server) => server.query(`CREATE DATABASE ${name}`));
  afterSuite(() => withMariaDb((server) => server.query(`DROP DATABASE ${name}`)));
  return new URL(`/${name}`, serverUrl()).href;
}

/** Otherwise a table that was just filled is planned by the statistics of an empty one. */
export async function refreshStatistics(url: string): Promise<void> {
  if (url.startsWith('postgres')) {
    await onPostgres('VACUUM ANALYZE', url);
    return;
  }
  return withMariaDb(async (database) => {
    const [tables] = await database.query<RowDataPacket[]>('SHOW TABLES');
    await database.query('ANALYZE TABLE ??', [tables.flatMap((row) => Object.values(row))]);
  }, url);
}

/** How many pages the database's server has read from disk so far. Only MariaDB is asked. */
export async function diskReadsOf(url: string): Promise<number> {
  if (/^(?:sqlite|postgres)/.test(url)) return NaN;
  const [[{ Value }]] = await withMariaDb((server) =>
    server.query<RowDataPacket[]>("SHOW GLOBAL STATUS LIKE 'Innodb_buffer_pool_reads'"),
  );
  return Number(Value);
}

/** The settings that the figures depend on. */
export async function describeEngine(engine: Engine): Promise<string> {
  if (engine === 'sqlite') return 'SQLite with a write-ahead log and synchronous = FULL';
  if (engine === 'postgres') {
    const { version, commit } = await onPostgres(
      "SELECT current_setting('server_version') AS version, current_setting('synchronous_commit') AS commit",
    );
    return `PostgreSQL ${version}, synchronous_commit = ${commit}`;
  }
  const [[{ version, flush, pool }]] = await withMariaDb((server) =>
    server.query<RowDataPacket[]>(
      'SELECT VERSION() version, @@innodb_flush_log_at_trx_commit flush, @@innodb_buffer_pool_size pool',
    ),
  );
  return `${version}, innodb_flush_log_at_trx_commit = ${flush}, buffer pool ${pool / 2 ** 20} MiB`;
}
