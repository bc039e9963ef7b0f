import type { ConnectionOptions } from 'mysql2';
import { getPath } from 'nestjs-immutable/core';
import { connect, isIP, type Socket } from 'node:net';
import type { DataSource, DataSourceOptions } from 'typeorm';
import type { Engine } from '../common/engine.js';
import { trackSockets } from '../common/sockets.js';
import { readTls, splitUrl, tlsIn, type Tls } from '../common/tls.js';
import { mysqlDriver } from './driver.js';

type Options = Extract<DataSourceOptions, { type: 'mysql' | 'mariadb' }>;

/** Without it, mysql2 drops a node for good after five errors, and that can crash the process. */
const RESTORE_NODE_MS = 500;

function openSocket({ config }: { config: ConnectionOptions }): Socket {
  const {
    host = '',
    port = 0,
    socketPath,
    enableKeepAlive: keepAlive,
    keepAliveInitialDelay,
  } = config;
  if (socketPath) return connect(socketPath);
  const socket = connect({ host, port, noDelay: true, keepAlive, keepAliveInitialDelay });
  // mysql2 tells TLS no host if it is an address. Node then checks the certificate against this,
  // or else against "localhost", which refuses a certificate that is right.
  return Object.assign(socket, isIP(host) ? { _host: host } : {});
}

function withTls(options: Options, { mode, options: asked }: Tls): Options {
  const extra = { ...options.extra } as { uri?: string; ssl?: unknown };
  extra.uri &&= readTls(extra.uri).url;
  if (mode === 'disable') return { ...options, extra };
  const inUri = extra.uri && splitUrl(extra.uri)[1].get('ssl');
  const given: unknown =
    extra.ssl ?? options.ssl ?? (inUri?.startsWith('{') ? JSON.parse(inUri) : inUri);
  const verifyIdentity = mode === 'verify-full';
  const strict = asked.rejectUnauthorized && {
    rejectUnauthorized: true,
    ...(verifyIdentity && { verifyIdentity }),
  };
  // What is given beside the URL's mode may add to it, but not weaken it.
  extra.ssl =
    typeof given === 'string'
      ? given
      : { ...asked, ...(given ? { rejectUnauthorized: true, ...given } : {}), ...strict };
  return { ...options, extra };
}

/** The app's pool exists already, and there is no public way to change it. */
function keepNodes({ driver }: DataSource): void {
  const cluster = getPath(driver, 'poolCluster') as { _restoreNodeTimeout?: number } | undefined;
  if (cluster?._restoreNodeTimeout === 0) cluster._restoreNodeTimeout = RESTORE_NODE_MS;
}

export const mysql: Engine = {
  schemes: /^(?:mysql|mariadb):\/\//,
  types: ['mysql', 'mariadb'],
  optionsOf(url) {
    if (!URL.canParse(url)) return undefined;
    const database = decodeURIComponent(new URL(url).pathname.slice(1));
    // mysql2 reads the URL itself, so that parameters such as connectionLimit apply.
    return { type: 'mysql', database, trace: false, extra: { uri: url } };
  },
  async candidates(given) {
    const { replication, driver, extra } = given as Options;
    const options = {
      ...given,
      // Left to itself, TypeORM 0.3 takes the package "mysql" if that is installed too.
      driver: (driver as unknown) ?? (await import('mysql2')).default,
      extra: { stream: trackSockets(openSocket), ...(extra as object) },
      replication: replication && {
        // A read that a replica fails goes to the primary.
        canRetry: false,
        ...replication,
        restoreNodeTimeout: replication.restoreNodeTimeout || RESTORE_NODE_MS,
      },
    } as Options;
    const tls = tlsIn(options);
    if (!tls) return [options];
    const modes = tls.mode === 'prefer' ? [tls.mode, 'disable' as const] : [tls.mode];
    return modes.map((mode) => withTls(options, { ...tls, mode }));
  },
  open(dataSource, shared) {
    if (shared) keepNodes(dataSource);
    return mysqlDriver(dataSource, shared);
  },
};
