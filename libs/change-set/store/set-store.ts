import { Injectable } from '@nestjs/common';
import { Runtime } from 'nestjs-immutable/core';
import {
  ConflictError,
  ModelRegistry,
  NotFoundError,
  StaleRevisionError,
  type ImmutableRecord,
  type Query,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { requireId } from '../input.js';
import {
  ENTRIES_IN_A_PART,
  PART_MODEL,
  SET_MODEL,
  type Entry,
  type SetRecord,
  type SetState,
} from './set-state.js';

const IDS_AT_ONCE = 500;

export const noSuchSet = (): Error => new NotFoundError('change set');

/** Reads and writes sets as the current session. It applies no rules: its callers do. */
@Injectable()
export class SetStore {
  readonly model: RegisteredModel;
  private readonly parts: RegisteredModel;

  constructor(
    private readonly runtime: Runtime,
    models: ModelRegistry,
  ) {
    this.model = models.register(SET_MODEL);
    this.parts = models.register(PART_MODEL);
  }

  create(data: SetState): Promise<SetRecord> {
    return this.write(this.model, 'create', { data });
  }

  /** Writes the next revision, unless somebody else has. */
  async decide({ id, data }: SetRecord, change: Partial<SetState>): Promise<SetRecord> {
    try {
      return await this.write(this.model, 'update', {
        id,
        data: { ...data, ...change },
        merge: false,
      });
    } catch (error) {
      throw error instanceof StaleRevisionError
        ? new ConflictError('This change set has just been decided')
        : error;
    }
  }

  async addPart(setId: string, part: number, entries: readonly Entry[]): Promise<void> {
    await this.write(this.parts, 'create', { data: { setId, part, entries } });
  }

  async get(id: unknown): Promise<SetRecord> {
    const set = await this.query<SetRecord | undefined>({
      where: { setId: requireId('id', id) },
      one: true,
    });
    if (!set) throw noSuchSet();
    return set;
  }

  async reasonsOf(ids: readonly string[]): Promise<Map<string, string>> {
    const reasons = new Map<string, string>();
    for (let start = 0; start < ids.length; start += IDS_AT_ONCE) {
      const where = { setId: ids.slice(start, start + IDS_AT_ONCE) };
      for await (const { data } of this.model.operations.asStored({ where }))
        reasons.set(data.setId as string, data.reason as string);
    }
    return reasons;
  }

  /** The entries of one part. The set's own are its last. */
  async entriesIn({ data }: SetRecord, part: number): Promise<readonly Entry[]> {
    if (part >= data.parts) return part === data.parts ? data.entries : [];
    // The latest, since an approval that failed in another database may have left one behind.
    const query = {
      where: { setId: data.setId, part },
      order: ['createdAt', 'desc'],
      one: true,
      required: true,
    };
    const record = await this.parts.call<ImmutableRecord<Pick<SetState, 'entries'>>>('query', {
      ...query,
      allow: true,
      fresh: true,
    });
    return record.data.entries;
  }

  countOf({ data }: SetRecord): number {
    return data.parts * ENTRIES_IN_A_PART + data.entries.length;
  }

  query<T>(query: Query): Promise<T> {
    return this.model.call('query', { ...query, allow: true, fresh: true });
  }

  /** In the caller's transaction if that is on this database, and else at once. */
  private write(model: RegisteredModel, method: string, args: object): Promise<SetRecord> {
    const { context } = this.runtime;
    const transaction = model.store.database.transactionFor('read');
    return context.run({ ...context.frame!, transaction }, () =>
      model.call(method, { ...args, allow: true }),
    );
  }
}
