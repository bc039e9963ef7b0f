import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import type { Dialect } from './dialect.js';

export type Param = string | number | Buffer | null;
export type Row = unknown[];

export interface Result {
  rows: Row[];
  changes: number;
}

/** Runs one statement. Values are given as parameters, never written into it. */
export type Sql = (statement: string, params?: readonly Param[]) => Promise<Result>;

/** A connection that belongs to its holder until released. */
export interface Connection {
  execute: Sql;
  /** A TypeORM query runner that runs on this very connection. */
  queryRunner(): QueryRunner;
  release(): void;
  /** Releases a connection whose state is unknown, so that nobody inherits its transaction. */
  discard(): void;
}

export interface Driver {
  readonly dialect: Dialect;
  readonly dataSource: DataSource;
  readonly hasReplicas: boolean;
  /** How many shared commits may be under way at once. */
  readonly commitLanes: number;
  connect(role: 'primary' | 'replica'): Promise<Connection>;
}

/** An entity manager that takes part in the transaction open on `connection`, until closed. */
export function joinedManager(
  { dataSource }: Driver,
  connection: Connection,
): { manager: EntityManager; close: () => void } {
  const runner = connection.queryRunner();
  const manager = dataSource.createEntityManager(runner);
  Object.assign(runner, { manager, isTransactionActive: true, transactionDepth: 1 });
  return { manager, close: () => void Object.assign(runner, { isReleased: true }) };
}
