import type { ImmutableAI, PlainObject } from 'nestjs-immutable/core';
import type {
  ImmutableRecord,
  Model,
  ModelDefinition,
  Page,
  Patch,
  Query,
} from 'nestjs-immutable/model';

const READ = { allow: true, fresh: true } as const;
const WRITE = { allow: true, force: true } as const;
const IDS_AT_ONCE = 500;

/** One auth model, past its rules and never from a replica. The caller stays the author. */
export class Table<Data extends object> {
  constructor(
    private readonly ai: ImmutableAI,
    private readonly definition: ModelDefinition<Data>,
  ) {}

  one(where: PlainObject): Promise<ImmutableRecord<Data> | undefined> {
    return this.model.query({ ...READ, where, one: true });
  }

  all(
    where: PlainObject,
    query?: Pick<Query, 'order' | 'limit'>,
  ): Promise<ImmutableRecord<Data>[]> {
    return this.model.query({ ...READ, ...query, where, all: true });
  }

  /** The records whose column has any of the values, however many those are. */
  async anyOf(column: string, values: readonly string[]): Promise<ImmutableRecord<Data>[]> {
    const records: ImmutableRecord<Data>[] = [];
    for (let start = 0; start < values.length; start += IDS_AT_ONCE)
      records.push(...(await this.all({ [column]: values.slice(start, start + IDS_AT_ONCE) })));
    return records;
  }

  page(
    where: PlainObject,
    query: Pick<Query, 'cursor' | 'limit'>,
  ): Promise<Page<ImmutableRecord<Data>>> {
    return this.model.query({ ...READ, ...query, where, page: true });
  }

  async *stream(): AsyncGenerator<ImmutableRecord<Data>> {
    yield* await this.model.query(READ);
  }

  create(data: Data, accountId?: string): Promise<ImmutableRecord<Data>> {
    return this.model.createMeta({ data, accountId, allow: true });
  }

  /** Gives the record that has the same unique values, if there is one. */
  findOrCreate(data: Data, accountId?: string): Promise<ImmutableRecord<Data>> {
    return this.model.createMeta({ data, accountId, allow: true, duplicate: true });
  }

  update(record: ImmutableRecord<Data>, patch: Patch<Data>): Promise<ImmutableRecord<Data>> {
    return record.update(patch, WRITE);
  }

  delete(record: ImmutableRecord<Data>): Promise<ImmutableRecord<Data>> {
    return record.delete(WRITE);
  }

  erase(record: ImmutableRecord<Data>): Promise<ImmutableRecord<Data>> {
    return record.erase({ allow: true });
  }

  private get model(): Model {
    return this.ai.model(this.definition) as Model;
  }
}
