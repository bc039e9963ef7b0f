import {
  classShape,
  ConfigurationError,
  fieldsOf,
  holdsObjects,
  type Class,
} from 'nestjs-immutable/core';
import { isCopied, marksIn } from './marks.js';

const NESTED_MARKS = ['readOnly', 'personal', 'searchable'];

function checkProperties(type: Class): void {
  const shape = classShape(type);
  const defaults = fieldsOf(new type());
  const undeclared = Object.keys(defaults).find(
    (key) => !shape.has(key) && defaults[key] !== undefined && typeof defaults[key] !== 'function',
  );
  if (undeclared) {
    throw new ConfigurationError(
      `${type.name}.${undeclared} has a default but no validator. Give it one, or @Allow().`,
    );
  }
  const untyped = [...shape.values()].find(
    (property) => property.validatesNested && !property.scalar && !holdsObjects(property),
  );
  if (untyped) {
    throw new ConfigurationError(
      `${type.name}.${untyped.key} would not be validated: its class is unknown. Add @Type(() => TheClass).`,
    );
  }
}

/** Throws for what would be stored unchecked or unprotected. Gives warnings for what has no effect. */
export function checkClass(model: Class): string[] {
  const warnings = new Set<string>();
  const visit = (type: Class, parents: readonly Class[], strict: boolean): void => {
    if (parents.includes(type)) return;
    if (strict) checkProperties(type);
    for (const property of classShape(type).values()) {
      const label = `${type.name}.${property.key}`;
      if (property.alias && property.accessor !== 'computed') {
        warnings.add(`${label} keeps its own name: @Expose({ name }) renames only a getter.`);
      }
      const mark = marksIn(property.rules).find(({ kind }) => NESTED_MARKS.includes(kind));
      if (parents.length > 0 && (mark || property.closed)) {
        // A mark on a nested class would protect nothing, so it must not pass in silence.
        const complaint = `${label} is marked, but is nested in ${parents.at(-1)!.name}. Mark the model's own property that holds it.`;
        if (strict && mark && !isCopied(mark, type)) throw new ConfigurationError(complaint);
        warnings.add(complaint);
      }
      for (const nested of property.classes) {
        visit(
          nested,
          [...parents, type],
          strict && property.validatesNested && !property.discriminator,
        );
      }
    }
  };
  visit(model, [], true);
  return [...warnings];
}
