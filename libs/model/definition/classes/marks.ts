import { getMetadataStorage } from 'class-validator';
import { HIDDEN_RULE, type Class, type Rule } from 'nestjs-immutable/core';
import type { ColumnOptions, RelationSpec } from '../spec.js';

export interface IndexedOptions extends ColumnOptions {
  /** The column's name. By default the property's. */
  name?: string;
}

export type MarkKind = 'hidden' | 'readOnly' | 'personal' | 'searchable' | 'column';

export interface Mark {
  readonly kind: MarkKind;
  readonly key: string;
  readonly column?: IndexedOptions;
  /** For a column that is a reference. */
  readonly relation?: RelationSpec & { name?: string };
  /** For what is searchable. */
  readonly fold?: boolean;
  /** The class that it was written on. */
  readonly owner: Class;
  /** Stored search words depend on the order in which marks were written. */
  readonly number: number;
}

let written = 0;

/**
 * A mark is kept as a rule that class-validator does not know. That declares the property, and
 * Nest's mapped types copy it. Its type is its own, because a subclass's rule hides any of the same.
 */
export function markDecorator(
  kind: MarkKind,
  details?: Pick<Mark, 'column' | 'relation' | 'fold'>,
): PropertyDecorator {
  return (prototype, name) => {
    const [owner, key] = [prototype.constructor as Class, String(name)];
    const mark: Mark = { kind, key, ...details, owner, number: written++ };
    const type = kind === 'hidden' ? HIDDEN_RULE : `immutable:${kind}:${mark.number}`;
    getMetadataStorage().addValidationMetadata({
      type,
      target: owner,
      propertyName: key,
      constraints: [mark],
      groups: [],
    } as unknown as Rule);
  };
}

export function marksIn(rules: readonly Rule[]): Mark[] {
  const marks = rules
    .filter(({ type }) => type.startsWith('immutable:'))
    .map(({ constraints }) => constraints[0] as Mark);
  return [...new Set(marks)].sort((a, b) => a.number - b.number);
}

/** Whether it has come through a mapped type, rather than by inheritance. */
export function isCopied({ owner }: Mark, type: Class): boolean {
  return type !== owner && !(type.prototype instanceof owner);
}
