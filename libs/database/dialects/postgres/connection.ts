import { BoundedMap, MAX_TIMER_MS } from 'nestjs-immutable/core';
import type { Client, CustomTypesConfig, QueryArrayResult } from 'pg';
import type { DataSource, QueryRunner } from 'typeorm';
import type { Connection, Param, Result } from '../../driver.js';
import { ConnectionLostError, endsTransaction } from '../../errors.js';
import type { Borrowed, ServerPool } from '../common/server-pool.js';
import { cancelStatement } from './cancel.js';
import { isFromServer, SpoiledTransactionError, translatePostgresError } from './errors.js';

const asText = (text: string): string => text;

/** By type id. Our own, so that what the app has set for pg changes nothing. */
const PARSERS: Record<number, (text: string) => unknown> = {
  16: (flag) => (flag === 't' ? 1 : 0),
  17: (bytea) => Buffer.from(bytea.slice(2), 'hex'),
  20: Number,
  21: Number,
  23: Number,
  2950: (uuid) => uuid.replaceAll('-', ''),
};
const types = { getTypeParser: (id: number) => PARSERS[id] ?? asText } as CustomTypesConfig;

const NUMBERED_CHARACTERS = 4 * 1024 * 1024;
const numbered = new BoundedMap<string>(NUMBERED_CHARACTERS);

/** Turns each `?` outside quotes into `$1`, `$2` and so on. */
function numberMarks(sql: string): string {
  let text = numbered.get(sql);
  if (!text) {
    let count = 0;
    text = sql.replaceAll(/"[^"]*"|'[^']*'|\?/g, (match) =>
      match === '?' ? `$${++count}` : match,
    );
    numbered.set(sql, text, sql.length + text.length);
  }
  return text;
}

/** It prepares no statement by name and sets nothing for the session, so a pooler may stand between. */
export class PostgresConnection implements Connection {
  private readonly client: Client;
  private lost = false;
  private lastSent = '';

  constructor(
    private readonly dataSource: DataSource,
    private readonly pool: ServerPool<Client>,
    private readonly borrowed: Borrowed<Client>,
    /** Seconds of silence after which the holder has given its transaction up for certain. */
    private readonly idleLimit?: number,
  ) {
    // The pool listens only to idle clients, and an error that nobody hears ends the process.
    this.client = borrowed.raw.on('error', this.onError);
  }

  readonly execute = (sql: string, params: readonly Param[] = []): Promise<Result> =>
    new Promise((resolve, reject) => {
      const query = {
        text: this.textOf(sql, params),
        values: params as Param[],
        rowMode: 'array' as const,
        types,
      };
      this.lastSent = sql;
      this.client.query(query, (error: Error | undefined, result: QueryArrayResult) => {
        if (error) return reject(this.translate(error));
        if (sql === 'COMMIT' && result.command !== 'COMMIT')
          return reject(new SpoiledTransactionError());
        // Several statements give a list of results, and none of those has rows that we read.
        const { rows = [], rowCount, command } = result as Partial<QueryArrayResult>;
        resolve({ rows, changes: command === 'SELECT' ? 0 : (rowCount ?? 0) });
      });
    });

  queryRunner(): QueryRunner {
    return Object.assign(this.dataSource.createQueryRunner(), { databaseConnection: this.client });
  }

  endedBy(driverError: Error): Error | undefined {
    // Any other failure spoils the transaction in a way that COMMIT reports, and a savepoint mends.
    if (!isFromServer(driverError) && !this.lost) return undefined;
    const error = this.translate(Object.assign(new Error(driverError.message), driverError));
    return endsTransaction(error) ? error : undefined;
  }

  release(): void {
    if (this.lost) return this.pool.destroy(this.borrowed);
    this.pool.giveBack(this.borrowed);
    this.client.off('error', this.onError);
  }

  discard(unanswered: boolean): void {
    if (unanswered) this.pool.distrustIdle();
    // Cancelling a COMMIT's wait for the standby would show others what may yet be lost.
    if (this.lost || !unanswered || this.lastSent === 'COMMIT')
      return this.pool.destroy(this.borrowed);
    // In this order, because a pooler passes on the request only while the client is there.
    void cancelStatement(this.client).then(() => this.pool.destroy(this.borrowed));
  }

  private textOf(sql: string, params: readonly Param[]): string {
    if (params.length > 0) return numberMarks(sql);
    if (!this.idleLimit || !sql.startsWith('BEGIN')) return sql;
    // Frees the locks of a client that has been cut off without the server's noticing.
    const milliseconds = Math.min(Math.ceil((this.idleLimit + 1) * 1000), MAX_TIMER_MS);
    return `${sql}; SET LOCAL idle_in_transaction_session_timeout = ${milliseconds}`;
  }

  private translate(error: Error): Error {
    const translated = translatePostgresError(error);
    this.lost ||= translated instanceof ConnectionLostError;
    return translated;
  }

  private readonly onError = (): void => void (this.lost = true);
}
