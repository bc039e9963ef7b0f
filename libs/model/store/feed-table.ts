import { DeadlockError, DuplicateKeyError, marks, type Database, type Sql } from '#database';
import { BUILT_IN } from '../definition/columns.js';
import type { Layout } from './layout.js';

const NUMBERED_AT_ONCE = 500;

class LostRaceError extends Error {}

/**
 * A writer adds its revision with no position. Readers number the rows that they can see, which are
 * the committed ones, straight after the last position. So positions follow commit order and have
 * no gaps, and a slow transaction is numbered late instead of being skipped. The unique index on
 * the position decides between two readers that number at once.
 */
export class FeedTable {
  private readonly table: string;

  constructor(
    private readonly database: Database,
    private readonly layout: Layout,
  ) {
    this.table = layout.dialect.table(layout.feedTable!);
  }

  async after(position: number, limit: number): Promise<{ position: number; id: string }[]> {
    const statement = `SELECT position, id FROM ${this.table} WHERE position > ? ORDER BY position LIMIT ${limit}`;
    let rows = await this.database.read(statement, [position], true);
    while (rows.length < limit && (await this.numberSome())) {
      rows = await this.database.read(statement, [position], true);
    }
    return rows.map((row) => ({
      position: Number(row[0]),
      id: this.layout.decode(BUILT_IN.id, row[1]) as string,
    }));
  }

  /** The position of the last change that is committed now. */
  async end(): Promise<number> {
    while ((await this.numberSome()) === NUMBERED_AT_ONCE);
    const [[last]] = await this.database.read(`SELECT MAX(position) FROM ${this.table}`, [], true);
    return Number(last ?? 0);
  }

  /** Returns how many rows were waiting for a position. */
  private async numberSome(): Promise<number> {
    const waiting = await this.database.read(
      `SELECT n FROM ${this.table} WHERE position IS NULL ORDER BY n LIMIT ${NUMBERED_AT_ONCE}`,
      [],
      true,
    );
    if (waiting.length === 0) return 0;
    try {
      await this.database.atomically((sql) =>
        this.number(
          sql,
          waiting.map(([n]) => Number(n)),
        ),
      );
      return waiting.length;
    } catch (error) {
      const lost = [LostRaceError, DuplicateKeyError, DeadlockError].some(
        (kind) => error instanceof kind,
      );
      if (!lost) throw error;
      return NUMBERED_AT_ONCE;
    }
  }

  private async number(sql: Sql, rows: readonly number[]): Promise<void> {
    const last = Number((await sql(`SELECT MAX(position) FROM ${this.table}`)).rows[0][0] ?? 0);
    const choice = ` WHEN ? THEN ${this.layout.dialect.placeholder('int')}`;
    // "position + 0" keeps the plan on the primary key, off the rows of unfinished writers.
    const { changes } = await sql(
      `UPDATE ${this.table} SET position = CASE n${choice.repeat(rows.length)} END ` +
        `WHERE n IN (${marks(rows.length)}) AND position + 0 IS NULL`,
      [...rows.flatMap((n, index) => [n, last + index + 1]), ...rows],
    );
    if (changes !== rows.length) throw new LostRaceError();
  }
}
