import type { Frame } from 'nestjs-immutable/core';
import { inTransaction, type Database } from './database.js';
import { ConnectionLostError, type Sql } from './driver.js';
import { RevisionTakenError, type Append, type RevisionWriter } from './revision-writer.js';

interface Job {
  readonly append: Append;
  readonly frame: Frame | undefined;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
  /** An earlier attempt lost its connection, and may have committed. */
  inDoubt?: boolean;
}

const BATCH_WRITES = 64;
/** Well below the 16 MiB that a MariaDB server accepts in one packet by default. */
const BATCH_CHARACTERS = 1024 * 1024;
/** A commit that waits for a lock must not hold up the writes behind it. */
const STALLED_MS = 100;

async function appendAll(sql: Sql, jobs: readonly Job[]): Promise<void> {
  const byWriter = new Map<RevisionWriter, Append[]>();
  for (const { append } of jobs) {
    const appends = byWriter.get(append.writer);
    if (appends) appends.push(append);
    else byWriter.set(append.writer, [append]);
  }
  for (const [writer, appends] of byWriter) await writer.append(sql, appends);
}

/**
 * Lets writes that arrive together share one transaction. No write waits for company: a batch is
 * whatever gathered while the previous ones were under way. If a batch fails, each of its writes
 * is tried alone, so one's failure never fails another.
 */
export class CommitQueue {
  private readonly waiting: Job[] = [];
  private readonly childOf = new Map<string, Promise<void>>();
  private busyLanes = 0;
  private scheduled = false;

  constructor(private readonly database: Database) {}

  /** Resolves after the commit, or within the caller's transaction. */
  async append(append: Append): Promise<void> {
    const { database, childOf } = this;
    if (database.transactionFor('write')) {
      return database.atomically((sql) => append.writer.append(sql, [append]));
    }
    // Two children of one parent would fail the batch that holds them, so the second waits here.
    const { parentId } = append.revision;
    while (parentId && childOf.has(parentId)) {
      const rivalWon = await childOf.get(parentId)!.then(
        () => true,
        () => false,
      );
      if (rivalWon) throw new RevisionTakenError(append.revision.id);
    }
    database.admit();
    const done = new Promise<void>((resolve, reject) => {
      this.waiting.push({ append, frame: database.runtime.context.frame, resolve, reject });
    });
    if (parentId) childOf.set(parentId, done);
    this.schedule();
    try {
      await done;
    } finally {
      database.leave();
      if (parentId) childOf.delete(parentId);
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
    let [count, characters] = [1, this.waiting[0].append.json.length];
    for (; count < Math.min(this.waiting.length, BATCH_WRITES); count++) {
      characters += this.waiting[count].append.json.length;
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
      );
      for (const job of jobs) job.resolve();
    } catch (error) {
      const lost = error instanceof ConnectionLostError;
      const retry = connected && (jobs.length > 1 || (lost && !jobs[0].inDoubt));
      if (!retry) return jobs.forEach((job) => job.reject(error));
      for (const job of jobs) job.inDoubt ||= lost;
      await Promise.all(jobs.map((job) => this.commit([job])));
    }
  }

  private async write(sql: Sql, jobs: readonly Job[]): Promise<void> {
    try {
      await inTransaction(sql, this.database.dialect, () => appendAll(sql, jobs));
    } catch (error) {
      // The same rows have the same ids, so a second attempt cannot write twice: it finds the first.
      const [{ inDoubt, append }] = jobs;
      const mayBeOwn = inDoubt && error instanceof RevisionTakenError;
      if (!mayBeOwn || !(await append.writer.exists(sql, append.revision.id))) throw error;
    }
  }
}
