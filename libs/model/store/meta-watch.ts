import { readWith, type Database, type Read } from '#database';
import { ANNOUNCED, metaFrom, type Meta } from './meta-table.js';
import { META_TABLE } from './shared-tables.js';

const POLL_MS = 1000;
/** Just under the two seconds within which a redaction has to reach every instance. */
const TRUSTED_MS = 1900;
/** An idle application leaves its database alone. */
const IDLE_MS = 60_000;

/** Keeps a running instance up to date with what a sync or a redaction has announced elsewhere. */
export class MetaWatch {
  private announced: unknown;
  /** When the last check that succeeded began. */
  private checkedAt = performance.now();
  private usedAt = this.checkedAt;
  private polling = false;
  private readonly timer = setInterval(() => void this.poll(), POLL_MS).unref();

  constructor(
    private readonly database: Database,
    meta: Meta,
    private readonly onChange: (meta: Meta) => void,
  ) {
    this.announced = meta.get(ANNOUNCED);
  }

  /** Call it before relying on a cached revision or on remembered marks. A promise only if a check is due. */
  ensure(): Promise<void> | undefined {
    this.usedAt = performance.now();
    return this.usedAt - this.checkedAt < TRUSTED_MS ? undefined : this.refresh();
  }

  /** In the caller's transaction, which on SQLite a check outside it might have to wait for. */
  refresh(): Promise<void> {
    return this.check((statement, params) => this.database.read(statement, params, true));
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private async poll(): Promise<void> {
    if (this.polling || performance.now() - this.usedAt > IDLE_MS) return;
    this.polling = true;
    // For no caller, so it is in no call log. If it fails, the next request checks for itself.
    await this.database
      .withConnectionFor([], (sql) => this.check(readWith(sql)), 'read')
      .catch(() => undefined);
    this.polling = false;
  }

  private async check(read: Read): Promise<void> {
    const began = performance.now();
    const all = `SELECT name, value FROM ${this.database.dialect.table(META_TABLE.name)}`;
    if (
      metaFrom(await read(`${all} WHERE name = ?`, [ANNOUNCED])).get(ANNOUNCED) !== this.announced
    ) {
      const meta = metaFrom(await read(all, []));
      // A check that began later has seen at least as much.
      if (began < this.checkedAt) return;
      this.announced = meta.get(ANNOUNCED);
      this.onChange(meta);
    }
    this.checkedAt = Math.max(this.checkedAt, began);
  }
}
