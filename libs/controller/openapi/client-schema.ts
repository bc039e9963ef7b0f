import { mapValues, omit, toArray, type JsonSchema } from 'nestjs-immutable/core';
import type { ModelDefinition, SchemaSide } from 'nestjs-immutable/model';

export interface Restrictions {
  readonly hidden: Iterable<string>;
  readonly readOnly: Iterable<string>;
}

/** A model's schema as a client writes the data, or as it reads it. */
export function clientSchema(
  { schema, spec }: ModelDefinition,
  restrictions: Restrictions,
  side: SchemaSide,
): JsonSchema {
  const [hidden, readOnly] = [[...restrictions.hidden], [...restrictions.readOnly]];
  const { properties, required, ...rest } = schema.describe(side);
  const unknown = hidden.filter((name) => side === 'read' || readOnly.includes(name));
  const marked = mapValues(
    omit(properties as Record<string, JsonSchema>, unknown),
    (property, name) => {
      if (hidden.includes(name)) return { ...omit(property, ['default']), writeOnly: true };
      return readOnly.includes(name) ? { ...property, readOnly: true } : property;
    },
  );
  // A personal field is gone after an erasure.
  const optional = side === 'read' ? [...hidden, ...(spec.personal ?? [])] : readOnly;
  const needed = toArray(required as string[]).filter((name) => !optional.includes(name));
  return { ...rest, properties: marked, ...(needed.length > 0 && { required: needed }) };
}
