import type { Connection, Driver, Purpose, Sql, Timeouts } from './driver.js';

interface Wait {
  readonly kind: 'connection' | 'statement' | 'transaction';
  readonly since: number;
  readonly reject: (error: Error) => void;
}

/** One holder's use of one connection. Once it is revoked, every wait fails and nothing is sent. */
export class Lease {
  readonly waits = new Set<Wait>();
  private held?: Connection;
  private revoked?: Error;
  /** A ROLLBACK failed, so a transaction may still be open. */
  private unclean = false;

  constructor(
    readonly purpose: Purpose,
    readonly timeouts: Timeouts,
    private readonly onError: (error: unknown) => void,
  ) {}

  get connection(): Connection {
    if (this.held) return this.held;
    throw this.revoked ?? new Error('This connection has been given back.');
  }

  connect(driver: Driver): Promise<void> {
    return this.wait('connection', async () => {
      const connection = await driver.connect(this.purpose, this.timeouts);
      if (this.revoked) connection.release();
      else this.held = connection;
    });
  }

  readonly sql: Sql = (statement, params) => {
    const running = this.wait('statement', () => this.connection.execute(statement, params));
    if (statement === 'ROLLBACK') running.catch(() => (this.unclean = true));
    return running;
  };

  wait<T>(kind: Wait['kind'], start: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.revoked) return reject(this.revoked);
      const started = start();
      const wait = { kind, since: performance.now(), reject };
      this.waits.add(wait);
      started.then(
        (value) => {
          this.waits.delete(wait);
          resolve(value);
        },
        (error: Error) => {
          if (this.waits.delete(wait) && kind !== 'transaction') this.onError(error);
          reject(error);
        },
      );
    });
  }

  revoke(error: Error): void {
    if (this.revoked) return;
    this.revoked = error;
    this.unclean = true;
    this.end();
    this.onError(error);
    for (const { reject } of this.waits) reject(error);
    this.waits.clear();
  }

  end(): void {
    const { held } = this;
    this.held = undefined;
    if (this.unclean) held?.discard([...this.waits].some(({ kind }) => kind === 'statement'));
    else held?.release();
  }
}
