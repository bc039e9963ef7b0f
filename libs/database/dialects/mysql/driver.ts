import type { PoolConnection } from 'mysql2';
import { ConfigurationError } from 'nestjs-immutable/core';
import type { Socket } from 'node:net';
import type { DataSource } from 'typeorm';
import type { Connection, Driver, Purpose, Timeouts } from '../../driver.js';
import { requireTlsIfAsked, ServerPool, type Borrowed } from '../common/server-pool.js';
import { MysqlConnection } from './connection.js';
import { mysqlDialect, type MysqlServer } from './dialect.js';
import { killerFor } from './kill.js';

function wrap(obtained: unknown): Borrowed<PoolConnection> {
  const raw = obtained as PoolConnection & { stream?: Socket };
  return { raw, socket: raw.stream, giveBack: () => raw.release(), remove: () => raw.destroy() };
}

async function inspect(
  dataSource: DataSource,
  pool: ServerPool<PoolConnection>,
): Promise<MysqlServer> {
  const borrowed = await pool.borrow('read');
  const connection = new MysqlConnection(dataSource, pool, borrowed);
  try {
    if (typeof borrowed.raw.execute !== 'function') {
      throw new ConfigurationError(
        'The DataSource of option "database" uses the package "mysql". Give it connectorPackage: \'mysql2\'.',
      );
    }
    requireTlsIfAsked(dataSource, borrowed.socket);
    const { rows } = await connection.execute(
      'SELECT VERSION(), @@character_set_connection, DATABASE(), @@log_bin',
    );
    const [version, charset, database, logged] = rows[0] as string[];
    if (charset !== 'utf8mb4' || !database) {
      throw new ConfigurationError(
        'Option "database" must name a database, and use the charset utf8mb4.',
      );
    }
    // MySQL has deprecated the variable, and SHOW does not fail without it.
    const format = await connection.execute("SHOW VARIABLES LIKE 'binlog_format'");
    return {
      version,
      database,
      logsStatements: Number(logged) === 1 && format.rows[0]?.[1] === 'STATEMENT',
    };
  } finally {
    connection.release();
  }
}

/** Borrows connections from the data source's own pool. */
export async function mysqlDriver(dataSource: DataSource, shared: boolean): Promise<Driver> {
  const pool = new ServerPool(dataSource, shared, wrap);
  const connect = async (purpose: Purpose, timeouts: Timeouts = {}): Promise<Connection> => {
    const borrowed = await pool.borrow(purpose);
    const timed = timeouts.statement ?? timeouts.transaction;
    const kill = timed ? killerFor(borrowed.raw, () => connect(purpose)) : undefined;
    return new MysqlConnection(dataSource, pool, borrowed, kill);
  };
  return {
    dialect: mysqlDialect(await inspect(dataSource, pool)),
    dataSource,
    hasReplicas: pool.hasReplicas,
    commitLanes: 2,
    connect,
    close: () => pool.close(),
  };
}
