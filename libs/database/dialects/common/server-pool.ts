import { ConfigurationError, getPath, withTimeout } from 'nestjs-immutable/core';
import type { Socket } from 'node:net';
import type { DataSource } from 'typeorm';
import type { Purpose } from '../../driver.js';
import { UnavailableError } from '../../errors.js';
import { destroySockets } from './sockets.js';
import { tlsIn } from './tls.js';

/** One of a pool's connections, as its driver package hands it out. */
export interface Borrowed<Raw> {
  readonly raw: Raw;
  /** Drivers keep it to themselves, so it may be missing. Closing is then left to them. */
  readonly socket: Socket | undefined;
  giveBack(): void;
  /** Takes it out of the pool. */
  remove(): void;
}

const CLOSE_MS = 1000;

/** Borrows from a data source's pools, and keeps connections that may be dead from being used. */
export class ServerPool<Raw extends object> {
  readonly hasReplicas: boolean;
  private readonly lastUsed = new WeakMap<Raw, number>();
  /** When a statement was last given up on. */
  private silentSince = 0;

  constructor(
    private readonly dataSource: DataSource,
    private readonly shared: boolean,
    private readonly wrap: (obtained: unknown) => Borrowed<Raw>,
  ) {
    this.hasReplicas = !!getPath(dataSource.options, 'replication');
  }

  async borrow(purpose: Purpose): Promise<Borrowed<Raw>> {
    const { driver } = this.dataSource;
    for (;;) {
      const obtaining =
        purpose === 'replica' ? driver.obtainSlaveConnection() : driver.obtainMasterConnection();
      const borrowed = this.wrap(
        await obtaining.catch((error: unknown) => {
          throw new UnavailableError(undefined, error);
        }),
      );
      const lastUsed = this.lastUsed.get(borrowed.raw);
      if (lastUsed === undefined || lastUsed > this.silentSince) return borrowed;
      this.destroy(borrowed);
    }
  }

  giveBack(borrowed: Borrowed<Raw>): void {
    this.lastUsed.set(borrowed.raw, performance.now());
    borrowed.giveBack();
  }

  destroy(borrowed: Borrowed<Raw>): void {
    borrowed.remove();
    // A driver's own goodbye waits for the server's.
    borrowed.socket?.destroy();
  }

  /** What has cut one connection off has most likely cut off the idle ones too. */
  distrustIdle(): void {
    this.silentSince = performance.now();
  }

  async close(): Promise<void> {
    if (this.shared || !this.dataSource.isInitialized) return;
    // A goodbye that fails has closed its connection all the same.
    const closing = this.dataSource.destroy().catch(() => undefined);
    await withTimeout(closing, this.silentSince > 0 ? CLOSE_MS / 4 : CLOSE_MS, () => undefined);
    destroySockets(getPath(this.dataSource.options, 'extra.stream'));
  }
}

/** TypeORM drops the parameters of some URLs, and the app's own data source cannot be mended. */
export function requireTlsIfAsked({ options }: DataSource, socket: Socket | undefined): void {
  const { mode = 'disable' } = tlsIn(options) ?? {};
  if (mode === 'disable' || mode === 'prefer' || !socket || 'encrypted' in socket) return;
  throw new ConfigurationError(
    'The URL of option "database" asks for TLS, but its DataSource has connected in plain text. Give it the option "ssl".',
  );
}
