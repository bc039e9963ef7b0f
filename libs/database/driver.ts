import type { DataSource, QueryRunner } from 'typeorm';
import type { Dialect } from './dialect.js';

export type Param = string | number | Buffer | null;
export type Row = unknown[];

export interface Result {
  rows: Row[];
  changes: number;
}

/** Runs one statement. Values are given as parameters, never written into it. */
export type Sql = (statement: string, params?: readonly Param[]) => Promise<Result>;

/** In seconds. */
export interface Timeouts {
  /** For one statement, and for the wait for a connection. */
  statement?: number;
  /** For all of an `ai.transaction`, or of a request that runs in one. */
  transaction?: number;
}

/** `replica` reads what may lag. In a `transaction` the app's own code runs between statements. */
export type Purpose = 'replica' | 'read' | 'write' | 'transaction';

/** A connection that belongs to its holder, who ends with `release` or `discard`, once. */
export interface Connection {
  readonly execute: Sql;
  /** A TypeORM query runner that runs on this very connection. */
  queryRunner(): QueryRunner;
  /** For an error of that runner: why the database has ended the transaction, if it has. */
  endedBy(driverError: Error): Error | undefined;
  release(): void;
  /** For a connection whose state is unknown: rolls back, and stops an `unanswered` statement. */
  discard(unanswered: boolean): void;
}

export interface Driver {
  readonly dialect: Dialect;
  readonly dataSource: DataSource;
  readonly hasReplicas: boolean;
  /** How many shared commits may be under way at once. */
  readonly commitLanes: number;
  /** The caller keeps to the `timeouts`. A driver only needs them to clean up at the server. */
  connect(purpose: Purpose, timeouts: Timeouts): Promise<Connection>;
  /** Ends soon, even if the server hangs. A data source that the app handed in stays open. */
  close(): Promise<void>;
}
