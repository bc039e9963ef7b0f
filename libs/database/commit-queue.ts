import type { Frame } from 'nestjs-immutable/core';
import type { Database } from './database.js';
import type { Fragment } from './dialect.js';
import type { Param, Sql } from './driver.js';
import { ConnectionLostError, TimeoutError } from './errors.js';
import { againAfterDeadlock, inTransaction } from './in-transaction.js';

/** Carries out one kind of write, many at a time. A write must have the same effect when repeated. */
export interface BatchWriter<Write> {
  /** The same in every instance. */
  readonly name: string;
  write(sql: Sql, writes: readonly Write[]): Promise<void>;
  /** Whether it is a few INSERTs and nothing else, whose answers `write` does not read. */
  onlyInserts(write: Write): boolean;
  /** What `write` would have thrown, for an error of those INSERTs sent as one. */
  explain(error: unknown, writes: readonly Write[]): unknown;
  /** Roughly how many characters it sends. */
  sizeOf(write: Write): number;
  /** What only one write can have. */
  claimOf(write: Write): string | undefined;
  /** The error for a write whose claim another has won. */
  refusalOf(write: Write): Error;
  /** Whether `error` only says that an earlier attempt at this write has committed. */
  hasLanded(sql: Sql, write: Write, error: unknown): Promise<boolean>;
}

interface Job {
  readonly writer: BatchWriter<unknown>;
  readonly write: unknown;
  readonly frame: Frame | undefined;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
  /** An earlier attempt lost its connection, and may have committed. */
  inDoubt?: boolean;
}

const BATCH_WRITES = 64;
/** Well below the 16 MiB that the strictest server accepts in one packet by default. */
const BATCH_CHARACTERS = 1024 * 1024;
/** A commit that waits for a lock must not hold up the writes behind it. */
const STALLED_MS = 100;

const UNREAD = Promise.resolve({ rows: [], changes: 0 });

/** Every instance takes its locks in this order, so that two batches do not deadlock. */
function inLockOrder(a: Job, b: Job): number {
  const [first, second] = [a, b].map(
    ({ writer, write }) => `${writer.name} ${writer.claimOf(write) ?? ''}`,
  );
  return first < second ? -1 : Number(first > second);
}

async function writeAll(sql: Sql, jobs: readonly Job[]): Promise<void> {
  const byWriter = new Map<Job['writer'], unknown[]>();
  for (const { writer, write } of jobs.toSorted(inLockOrder)) {
    const writes = byWriter.get(writer);
    if (writes) writes.push(write);
    else byWriter.set(writer, [write]);
  }
  for (const [writer, writes] of byWriter) await writer.write(sql, writes);
}

const sizeOf = ({ writer, write }: Job): number => writer.sizeOf(write);

/**
 * Lets writes that arrive together share one transaction. No write waits for company: a batch is
 * whatever gathered while the previous ones were under way. If a batch fails, each of its writes
 * is tried alone, so one's failure never fails another.
 */
export class CommitQueue {
  private readonly waiting: Job[] = [];
  private readonly claims = new Map<string, Promise<void>>();
  private busyLanes = 0;
  private scheduled = false;

  constructor(private readonly database: Database) {}

  /** Resolves after the commit, or within the caller's transaction. */
  async submit<Write>(writer: BatchWriter<Write>, write: Write): Promise<void> {
    const { database, claims } = this;
    if (database.transactionFor('write')) {
      return database.atomically((sql) => writer.write(sql, [write]));
    }
    // Two writes with one claim would fail the batch that holds them, so the second waits here.
    const claim = writer.claimOf(write);
    while (claim && claims.has(claim)) {
      const rivalWon = await claims.get(claim)!.then(
        () => true,
        (error: unknown) => (error instanceof TimeoutError ? Promise.reject(error) : false),
      );
      if (rivalWon) throw writer.refusalOf(write);
    }
    database.admit();
    const done = new Promise<void>((resolve, reject) => {
      this.waiting.push({ writer, write, frame: database.runtime.context.frame, resolve, reject });
    });
    if (claim) claims.set(claim, done);
    this.schedule();
    try {
      await done;
    } finally {
      database.leave();
      if (claim) claims.delete(claim);
    }
  }

  private schedule(): void {
    if (
      this.scheduled ||
      this.waiting.length === 0 ||
      this.busyLanes >= this.database.driver.commitLanes
    )
      return;
    this.scheduled = true;
    // After the requests that have already arrived, and outside the context of any one of them.
    this.database.runtime.context.run(undefined, () => setImmediate(() => void this.flush()));
  }

  private async flush(): Promise<void> {
    let [count, characters] = [1, sizeOf(this.waiting[0])];
    for (; count < Math.min(this.waiting.length, BATCH_WRITES); count++) {
      characters += sizeOf(this.waiting[count]);
      if (characters > BATCH_CHARACTERS) break;
    }
    const batch = this.waiting.splice(0, count);
    this.scheduled = false;
    this.busyLanes++;
    this.schedule();

    let holdsLane = true;
    const freeLane = (): void => {
      if (holdsLane) this.busyLanes--;
      holdsLane = false;
      this.schedule();
    };
    const stall = setTimeout(freeLane, STALLED_MS);
    await this.commit(batch);
    clearTimeout(stall);
    freeLane();
  }

  /** Settles every job, and never rejects. */
  private async commit(jobs: readonly Job[]): Promise<void> {
    const { database } = this;
    let connected = false;
    try {
      await database.withConnectionFor(
        jobs.map((job) => job.frame),
        (sql) => {
          connected = true;
          return this.write(sql, jobs);
        },
        'write',
      );
      for (const job of jobs) job.resolve();
    } catch (error) {
      const lost = error instanceof ConnectionLostError;
      const retry =
        connected &&
        !(error instanceof TimeoutError) &&
        (jobs.length > 1 || (lost && !jobs[0].inDoubt));
      if (!retry) return jobs.forEach((job) => job.reject(error));
      for (const job of jobs) job.inDoubt ||= lost;
      await Promise.all(jobs.map((job) => this.commit([job])));
    }
  }

  private async write(sql: Sql, jobs: readonly Job[]): Promise<void> {
    try {
      await (this.inOneTrip(sql, jobs) ??
        inTransaction(sql, this.database.dialect.begin.writing, () => writeAll(sql, jobs)));
    } catch (error) {
      const [{ inDoubt, writer, write }] = jobs;
      if (!inDoubt || !(await writer.hasLanded(sql, write, error))) throw error;
    }
  }

  /** Not under a timeout: a statement that has been given up on must not go on to commit by itself. */
  private inOneTrip(sql: Sql, jobs: readonly Job[]): Promise<unknown> | undefined {
    const {
      dialect: { together },
      hasStatementTimeout,
    } = this.database;
    const [{ writer }] = jobs;
    const isPlain = jobs.every((job) => job.writer === writer && writer.onlyInserts(job.write));
    if (!together || hasStatementTimeout || !isPlain) return undefined;
    const inserts: Fragment[] = [];
    const gather: Sql = (text, params) => {
      inserts.push([text, params as Param[]]);
      return UNREAD;
    };
    return writeAll(gather, jobs)
      .then(() => againAfterDeadlock(() => sql(...together(inserts))))
      .catch((error: unknown) => {
        throw writer.explain(
          error,
          jobs.map(({ write }) => write),
        );
      });
  }
}
