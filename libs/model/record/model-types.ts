import type { Class, Untyped } from 'nestjs-immutable/core';
import type { EntityManager } from 'typeorm';
import type { ModelRef } from '../definition/classes/decorators.js';
import type { ColumnsOfClass, RelationsOf } from '../definition/data-types.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import type { Page } from '../filter/query-types.js';
import type { Model } from './model.js';
import type { ImmutableRecord, PlainRecord } from './record.js';
import type { Results } from './results.js';

type NamesIn<Given> = Given extends string
  ? Given
  : Given extends readonly (infer Name)[]
    ? Name & string
    : keyof Given & string;

type Target<Data, Name> = Name extends keyof RelationsOf<Data> ? RelationsOf<Data>[Name] : Untyped;

type OptionsOf<Given, Name> = Name extends keyof Given
  ? Given[Name] extends object
    ? Given[Name]
    : {}
  : {};

/** What `with` and `counts` add to each record. */
type Loaded<Data, Q> = (Q extends { with: infer Given }
  ? {
      readonly related: {
        readonly [Name in NamesIn<Given>]: readonly Item<
          Target<Data, Name>,
          OptionsOf<Given, Name> & Pick<Q, keyof Q & 'plain'>
        >[];
      };
    }
  : unknown) &
  (Q extends { counts: infer Given }
    ? { readonly counts: Readonly<Record<NamesIn<Given>, number>> }
    : unknown);

type Item<Data, Q> = Loaded<Data, Q> &
  (Q extends { plain: true } ? PlainRecord<Data> : ImmutableRecord<Data>);

/** What a query with these options gives. A view may give anything. */
export type QueryOutcome<Data, Q> = Q extends { view: string | object }
  ? Untyped
  : Q extends { one: true }
    ? Item<Data, Q> | (Q extends { required: true } ? never : undefined)
    : Q extends { all: true }
      ? Item<Data, Q>[]
      : Q extends { page: true }
        ? Page<Item<Data, Q>>
        : Results<Item<Data, Q>>;

/** Augment this to type `ai.model.<name>`: `interface ImmutableModels { article: Article }`. */
export interface ImmutableModels {}

type ModelFor<T> =
  T extends ModelDefinition<infer Data, infer Columns>
    ? Model<Data, Columns>
    : Model<T, ColumnsOfClass<T>>;

export type ModelNamespace = {
  <Data, Columns>(definition: ModelDefinition<Data, Columns>): Model<Data, Columns>;
  /** `Extra` types the columns that are not named after a property. */
  <Data, Extra = {}>(type: Class<Data>): Model<Data, ColumnsOfClass<Data> & Extra>;
  /** For `Stored<Article>`. */
  <Data, Extra = {}>(
    type: Class<{ [K in keyof Data]: unknown }>,
  ): Model<Data, ColumnsOfClass<Data> & Extra>;
  (name: string): Model;
} & (keyof ImmutableModels extends never
  ? Record<string, Model>
  : { readonly [Name in keyof ImmutableModels]: ModelFor<ImmutableModels[Name]> });

/** Makes every write in `work` atomic. It runs on the default database, or on that of `model`. */
export type TransactionFunction = <T>(
  work: (manager: EntityManager) => T | Promise<T>,
  options?: { model?: ModelRef | string },
) => Promise<T>;

declare module 'nestjs-immutable/core' {
  interface ImmutableNamespaces {
    readonly model: ModelNamespace;
    readonly transaction: TransactionFunction;
  }
}
