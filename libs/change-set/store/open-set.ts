import { randomId, type CallContext, type Frame } from 'nestjs-immutable/core';
import {
  nextCreateTime,
  SeenValues,
  type ImmutableRecord,
  type RegisteredModel,
  type Transaction,
} from 'nestjs-immutable/model';
import { ENTRIES_IN_A_PART, type Entry, type SetState } from './set-state.js';
import type { SetStore } from './set-store.js';

const idle = (): Promise<void> => Promise.resolve();

/** A set whose transaction is still open. It gathers what is written, and keeps little of it in memory. */
export class OpenSet {
  /** The original ids of the records that hooks and cascades have written, if any. */
  writtenIndirectly?: SeenValues;
  private gathered: { entry: Entry; level: Transaction }[] = [];
  private readonly pending = new Set<Promise<unknown>>();
  private parts = 0;
  private begun = nextCreateTime();

  constructor(
    private readonly store: SetStore,
    private readonly context: CallContext,
    /** Its session is the author, and its transaction the level that the set lasts for. */
    private readonly frame: Frame & { readonly transaction: Transaction },
    readonly id = randomId(),
  ) {}

  include(
    model: RegisteredModel,
    level: Transaction,
    write: (changeSetId: string) => Promise<ImmutableRecord>,
  ): Promise<ImmutableRecord> {
    const indirect = this.context.frame?.indirect || undefined;
    const writing = write(this.id).then(async (record) => {
      const { id, originalId, createTime } = record;
      if (createTime < this.begun) this.begun = createTime;
      this.gathered.push({
        entry: { model: model.definition.name, id, originalId, indirect },
        level,
      });
      if (indirect) (this.writtenIndirectly ??= new SeenValues()).add(originalId);
      if (level === this.frame.transaction) await this.spill();
      return record;
    });
    this.pending.add(writing);
    return writing.finally(() => this.pending.delete(writing));
  }

  /** Stores the parts that are full. Call it outside any savepoint of the set's work. */
  async spill(): Promise<void> {
    while (this.gathered.length > ENTRIES_IN_A_PART) {
      this.dropRolledBack();
      const full = this.gathered.slice(0, ENTRIES_IN_A_PART);
      const isSure = full.every(
        ({ level }) => level.fateWithin(this.frame.transaction) === 'committed',
      );
      if (this.gathered.length <= ENTRIES_IN_A_PART || !isSure) return;
      this.gathered = this.gathered.slice(ENTRIES_IN_A_PART);
      const entries = full.map(({ entry }) => entry);
      await this.asAuthor(() => this.store.addPart(this.id, this.parts++, entries));
    }
  }

  /** Waits for writes that nobody has awaited, and gives what is left to store. */
  async close(): Promise<Pick<SetState, 'setId' | 'begun' | 'parts' | 'entries'>> {
    while (this.pending.size > 0) await Promise.allSettled(this.pending);
    await this.frame.transaction.use(idle, idle);
    await this.spill();
    this.dropRolledBack();
    return {
      setId: this.id,
      begun: this.begun,
      parts: this.parts,
      entries: this.gathered.map(({ entry }) => entry),
    };
  }

  asAuthor<T>(work: () => T): T {
    return this.context.run(this.frame, work);
  }

  private dropRolledBack(): void {
    const home = this.frame.transaction;
    this.gathered = this.gathered.filter(({ level }) => level.fateWithin(home) !== 'rolledBack');
  }
}
