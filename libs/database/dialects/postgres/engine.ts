import { Socket } from 'node:net';
import type { ClientConfig } from 'pg';
import type { DataSourceOptions } from 'typeorm';
import type { Engine } from '../common/engine.js';
import { trackSockets } from '../common/sockets.js';
import { readTls, splitUrl, tlsIn } from '../common/tls.js';
import { postgresDriver } from './driver.js';

type Options = Extract<DataSourceOptions, { type: 'postgres' }>;
type Server = Pick<Options, 'url' | 'ssl'>;

/** As mysql2's. pg has none, and its pool's option would limit the wait for a busy pool too. */
const CONNECT_MS = 10_000;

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
    class Client extends pg.Client {
      constructor(config: ClientConfig) {
        // Not spread: the pool hides the password from that.
        super({
          ...config,
          password: config.password,
          connectionTimeoutMillis: config.connectionTimeoutMillis || CONNECT_MS,
        });
      }
    }
    const { replication, schema, driver, extra, url } = given as Options;
    const stream = trackSockets(() => new Socket());
    const options = {
      ...given,
      schema:
        schema ?? splitUrl(url ?? replication?.master.url ?? '')[1].get('schema') ?? undefined,
      // Without `native`, which TypeORM would prefer, and whose errors and results differ.
      driver: (driver as unknown) ?? { Pool: pg.Pool, defaults: pg.defaults },
      extra: { keepAlive: true, stream, ...(!driver && { Client }), ...(extra as object) },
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
  open: postgresDriver,
};
