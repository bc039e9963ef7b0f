import { getPath } from 'nestjs-immutable/core';
import { Socket } from 'node:net';
import type { Client, ClientConfig } from 'pg';
import type { DataSource, DataSourceOptions } from 'typeorm';
import type { Engine } from '../common/engine.js';
import { trackSockets } from '../common/sockets.js';
import { readTls, splitUrl, tlsIn } from '../common/tls.js';
import { postgresDriver } from './driver.js';

type Options = Extract<DataSourceOptions, { type: 'postgres' }>;
type Server = Pick<Options, 'url' | 'ssl'>;

/** As mysql2's. pg has none, and its pool's option would limit the wait for a busy pool too. */
const CONNECT_MS = 10_000;

function withConnectTimeout(Base: typeof Client): typeof Client {
  return class extends Base {
    constructor(given: string | ClientConfig = {}) {
      const config = given as ClientConfig;
      // The pool hides the password from a spread.
      super({
        ...config,
        password: config.password,
        connectionTimeoutMillis: config.connectionTimeoutMillis || CONNECT_MS,
      });
    }
  };
}

/** Attempts that never end would fill the app's pools for good. There is no public way to change those. */
function limitConnecting({ driver }: DataSource): void {
  for (const pool of [getPath(driver, 'master'), getPath(driver, 'slaves')].flat()) {
    const Base = getPath(pool, 'Client');
    if (typeof Base === 'function')
      Object.assign(pool as object, { Client: withConnectTimeout(Base as typeof Client) });
  }
}

/** pg's own reading of `sslmode` differs from that of PostgreSQL's tools, which hosts write URLs for. */
function withTls<T extends Server>(server: T, plainIfPreferred: boolean): T {
  const { url, tls } = readTls(server.url ?? '');
  if (!tls) return server;
  const { mode, options } = tls;
  if (mode === 'disable' || (mode === 'prefer' && plainIfPreferred))
    return { ...server, url, ssl: server.ssl ?? false };
  const given = server.ssl && { rejectUnauthorized: true, ...(server.ssl as object) };
  const anyHost = mode === 'verify-ca' && { checkServerIdentity: () => undefined };
  // What is given beside the URL's mode may add to it, but not weaken it.
  const strict = options.rejectUnauthorized && { rejectUnauthorized: true };
  return { ...server, url, ssl: { ...options, ...anyHost, ...given, ...strict } };
}

export const postgres: Engine = {
  schemes: /^postgres(?:ql)?:\/\//,
  types: ['postgres'],
  optionsOf(url) {
    const poolSize = Number(splitUrl(url)[1].get('connectionLimit')) || undefined;
    return { type: 'postgres', url, poolSize };
  },
  async candidates(given) {
    const { default: pg } = await import('pg');
    const { replication, schema, driver, extra, url } = given as Options;
    const stream = trackSockets(() => new Socket());
    const options = {
      ...given,
      schema:
        schema ?? splitUrl(url ?? replication?.master.url ?? '')[1].get('schema') ?? undefined,
      // Without `native`, which TypeORM would prefer, and whose errors and results differ.
      driver: (driver as unknown) ?? { Pool: pg.Pool, defaults: pg.defaults },
      extra: {
        keepAlive: true,
        stream,
        ...(!driver && { Client: withConnectTimeout(pg.Client) }),
        ...(extra as object),
      },
    } as Options;
    const prefers = tlsIn(options)?.mode === 'prefer';
    return (prefers ? [false, true] : [false]).map((plain) => ({
      ...withTls(options, plain),
      replication: replication && {
        ...replication,
        master: withTls(replication.master, plain),
        slaves: replication.slaves.map((server) => withTls(server, plain)),
      },
    }));
  },
  open(dataSource, shared) {
    if (shared) limitConnecting(dataSource);
    return postgresDriver(dataSource, shared);
  },
};
