import { Injectable } from '@nestjs/common';
import { ImmutableAI, mapValues } from 'nestjs-immutable/core';
import { ImmutableStorage, type EntryStore, type ModelDefinition } from 'nestjs-immutable/model';
import { MODELS } from './models.js';
import { Table } from './table.js';

type Tables = {
  readonly [Name in keyof typeof MODELS]: (typeof MODELS)[Name] extends ModelDefinition<
    infer Data extends object
  >
    ? Table<Data>
    : never;
};

/** Where this lib keeps things: records, and entries for what must change or vanish. */
@Injectable()
export class AuthStore {
  readonly tables: Tables;

  constructor(
    private readonly ai: ImmutableAI,
    private readonly storage: ImmutableStorage,
  ) {
    this.tables = mapValues<ModelDefinition, unknown>(
      MODELS,
      (model) => new Table(ai, model),
    ) as Tables;
  }

  get entries(): EntryStore {
    return this.storage.primary.entries;
  }

  transaction<T>(work: () => Promise<T>): Promise<T> {
    return this.ai.transaction(work);
  }
}
