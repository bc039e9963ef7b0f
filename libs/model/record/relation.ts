import { invalid } from 'nestjs-immutable/core';
import { BUILT_IN, type Column } from '../definition/columns.js';
import type { RelationSpec } from '../definition/spec.js';
import type { Columns, RelationView } from '../filter/where.js';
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
  | { readonly kind: 'matching'; readonly column: Column; readonly targetColumn: Column }
  | {
      readonly kind: 'via';
      readonly link: RegisteredModel;
      readonly toOwner: Reference;
      readonly toTarget: Reference;
    }
);

/** A reference with `onDelete`: `column` of `child` points at a live record of `parent`. */
export interface Constraint {
  readonly child: RegisteredModel;
  readonly column: Column;
  readonly parent: RegisteredModel;
  readonly onDelete: NonNullable<RelationSpec['onDelete']>;
}

export type DirectRelation = Exclude<Relation, { kind: 'via' }>;

/** The two columns whose values are equal in related records. */
export function columnsOf(relation: DirectRelation): { column: Column; targetColumn: Column } {
  if (relation.kind === 'matching') return relation;
  return relation.kind === 'children'
    ? { column: BUILT_IN[relation.toOwner.key], targetColumn: relation.toOwner.column }
    : { column: relation.toTarget.column, targetColumn: BUILT_IN[relation.toTarget.key] };
}

/** Whether it rests on a column that clients must learn nothing of. */
export function isConcealedRelation(owner: RegisteredModel, relation: Relation): boolean {
  const hides = (model: RegisteredModel, { builtIn, path }: Column): boolean =>
    !builtIn && model.conceals(path);
  if (relation.kind === 'via')
    return [relation.toOwner, relation.toTarget].some(({ column }) => hides(relation.link, column));
  const { column, targetColumn } = columnsOf(relation);
  return hides(owner, column) || hides(relation.target, targetColumn);
}

/** `columns` are those of the target that may be named. */
export function viewOf(
  relation: Relation,
  columns: Columns = relation.target.definition.filterable,
): RelationView {
  const targetColumn = relation.kind === 'via' ? undefined : columnsOf(relation).targetColumn;
  const toOne =
    relation.kind === 'parent' ||
    targetColumn === BUILT_IN.originalId ||
    relation.target.definition.indexes.some(
      (index) =>
        index.unique && index.columns.length === 1 && index.columns[0].name === targetColumn?.name,
    );
  return { columns, toOne, sorts: toOne || relation.kind === 'matching' };
}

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
