import { ConfigurationError, getPath } from 'nestjs-immutable/core';
import type { Socket } from 'node:net';
import type { Client } from 'pg';
import type { DataSource } from 'typeorm';
import type { Driver } from '../../driver.js';
import { requireTlsIfAsked, ServerPool, type Borrowed } from '../common/server-pool.js';
import { PostgresConnection } from './connection.js';
import { postgresDialect } from './dialect.js';

/** What values are read by, and what each setting has to start with. */
const NEEDED = {
  server_encoding: 'UTF8',
  client_encoding: 'UTF8',
  DateStyle: 'ISO',
  bytea_output: 'hex',
};

function wrap(obtained: unknown): Borrowed<Client> {
  const [raw, release] = obtained as [Client, (remove?: boolean) => void];
  const socket = getPath(raw, 'connection.stream') as Socket | undefined;
  return { raw, socket, giveBack: () => release(), remove: () => release(true) };
}

/** Checks the server's settings, and gives the schema that the tables live in. */
async function inspect(dataSource: DataSource, pool: ServerPool<Client>): Promise<string> {
  const borrowed = await pool.borrow('read');
  const connection = new PostgresConnection(dataSource, pool, borrowed);
  try {
    requireTlsIfAsked(dataSource, borrowed.socket);
    const settings = Object.keys(NEEDED).map((name) => `current_setting('${name}')`);
    const { rows } = await connection.execute(`SELECT current_schema(), ${settings.join(', ')}`);
    const [current, ...values] = rows[0] as string[];
    Object.entries(NEEDED).forEach(([name, needed], index) => {
      if (values[index].startsWith(needed)) return;
      throw new ConfigurationError(
        `Option "database" needs PostgreSQL's ${name} to be ${needed}, and it is ${values[index]}.`,
      );
    });
    return (getPath(dataSource.options, 'schema') as string | undefined) || current || 'public';
  } finally {
    connection.release();
  }
}

/** Borrows connections from the data source's own pools. */
export async function postgresDriver(dataSource: DataSource, shared: boolean): Promise<Driver> {
  const pool = new ServerPool(dataSource, shared, wrap);
  return {
    dialect: postgresDialect(await inspect(dataSource, pool)),
    dataSource,
    hasReplicas: pool.hasReplicas,
    commitLanes: 2,
    async connect(purpose, { statement, transaction }) {
      const idleLimit = purpose === 'transaction' ? transaction : statement;
      return new PostgresConnection(dataSource, pool, await pool.borrow(purpose), idleLimit);
    },
    close: () => pool.close(),
  };
}
