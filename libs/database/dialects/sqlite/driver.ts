import { getPath, pick, type Class } from 'nestjs-immutable/core';
import { DataSource, type DataSourceOptions, type QueryRunner } from 'typeorm';
import type { Connection, Driver } from '../../driver.js';
import { ConnectionLostError } from '../../errors.js';
import { Mutex } from '../../mutex.js';
import { sqliteDialect } from './dialect.js';
import { Handle } from './handle.js';

/** better-sqlite3's own default for the option `timeout`. */
const PATIENCE_MS = 5000;
const READER_OPTIONS = ['type', 'database', 'driver', 'key', 'nativeBinding', 'prepareDatabase'];

function connectionOn(handle: Handle, waitsUntil: number, giveBack: () => void): Connection {
  const { dataSource } = handle;
  let held = true;
  const release = (): void => {
    held = false;
    giveBack();
  };
  return {
    execute(sql, params = []) {
      // A holder that has had the file once, as sync has, starts afresh at each further lock.
      const until = waitsUntil || performance.now() + patienceOf(dataSource);
      waitsUntil = 0;
      return handle.execute(sql, params, () => held && performance.now() < until);
    },
    // TypeORM hands out one shared runner; a transaction needs flags of its own.
    queryRunner: () =>
      new (dataSource.createQueryRunner().constructor as Class<QueryRunner>)(dataSource.driver),
    endedBy: (error) => (handle.inTransaction ? undefined : new ConnectionLostError(error)),
    release,
    discard() {
      try {
        handle.rollBack();
      } catch {
        // The next holder's BEGIN then fails, and reports it.
      }
      release();
    },
  };
}

function patienceOf({ options }: DataSource): number {
  return (getPath(options, 'timeout') as number | undefined) ?? PATIENCE_MS;
}

/** Says whether a second connection can read while the first one writes. */
async function useWriteAheadLog(handle: Handle): Promise<boolean> {
  const until = performance.now() + PATIENCE_MS;
  const pragma = async (text: string): Promise<unknown> =>
    (await handle.execute(`PRAGMA ${text}`, [], () => performance.now() < until)).rows[0]?.[0];
  const journal = await pragma('journal_mode = WAL');
  // With a write-ahead log the default would let a power cut undo acknowledged commits.
  await pragma('synchronous = FULL');
  return journal === 'wal' && (await pragma('locking_mode')) === 'normal';
}

/** One connection writes, so holding it is what keeps transactions apart. */
export async function sqliteDriver(dataSource: DataSource): Promise<Driver> {
  const writer = new Handle(dataSource);
  const readerOptions = pick(
    { ...dataSource.options },
    READER_OPTIONS,
  ) as unknown as DataSourceOptions;
  const reader = (await useWriteAheadLog(writer))
    ? new Handle(await new DataSource(readerOptions).initialize())
    : undefined;
  const mutex = new Mutex();
  return {
    dialect: sqliteDialect,
    dataSource,
    hasReplicas: false,
    commitLanes: 1,
    async connect(purpose) {
      // Counted from here, so that those who queue behind one lock give up together.
      const waitsUntil = performance.now() + patienceOf(dataSource);
      if (reader && purpose === 'read' && mutex.isHeld)
        return connectionOn(reader, waitsUntil, () => undefined);
      await mutex.acquire();
      return connectionOn(writer, waitsUntil, () => mutex.release());
    },
    async close() {
      // The last one to close folds the log into the file.
      for (const handle of [reader, writer]) {
        if (handle?.dataSource.isInitialized) await handle.dataSource.destroy();
      }
    },
  };
}
