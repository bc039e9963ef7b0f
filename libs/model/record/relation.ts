import { invalid } from 'nestjs-immutable/core';
import type { Column } from '../definition/columns.js';
import type { ImmutableRecord } from './record.js';
import type { RegisteredModel } from './registered-model.js';

/** An id column that points at another model's records, or at single revisions of them. */
export interface Reference {
  readonly column: Column;
  readonly key: 'id' | 'originalId';
}

export type Relation = { readonly name: string; readonly target: RegisteredModel } & (
  | { readonly kind: 'children'; readonly toOwner: Reference }
  | { readonly kind: 'parent'; readonly toTarget: Reference }
  | {
      readonly kind: 'via';
      readonly link: RegisteredModel;
      readonly toOwner: Reference;
      readonly toTarget: Reference;
    }
);

export type Related = Record<string, readonly ImmutableRecord[]>;

export function requireRelation(
  { relations, definition }: RegisteredModel,
  name: string,
): Relation {
  const relation = relations.get(name);
  if (relation) return relation;
  const known = [...relations.keys()].join(', ') || 'none';
  throw invalid(String(name), `is not a relation of ${definition.name}, which has: ${known}`);
}
