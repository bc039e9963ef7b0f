import { clientSchema, pathsOf } from 'nestjs-immutable/controller';
import { getPath, omit, pathKeys, toArray, withPath, type JsonSchema } from 'nestjs-immutable/core';
import type { Column, RegisteredModel } from 'nestjs-immutable/model';
import type { Resource } from '../views/resource.js';
import { fieldOf, type FormField } from './fields.js';

/** What a column demands of its value, where the schema is silent. */
const COLUMN_SCHEMAS: Record<Column['type'], JsonSchema> = {
  boolean: { type: 'boolean' },
  int: { type: 'integer' },
  smallint: { type: 'integer' },
  number: { type: 'number' },
  decimal: { type: 'string' },
  string: { type: 'string', maxLength: 255 },
  id: { type: 'string', pattern: '^[0-9a-fA-F]{32}$' },
  date: { type: 'string', format: 'date' },
  time: { type: 'string', format: 'date-time' },
  data: { type: 'string' },
};

function withColumns(
  schema: JsonSchema,
  { definition, hidden, readOnly }: RegisteredModel,
): JsonSchema {
  // With no properties at all, the data is edited whole, as JSON.
  if (Object.keys(definition.schema.json.properties as object).length === 0) return schema;
  return definition.columns.reduce((whole, { path, type, unsigned }) => {
    const at = path.flatMap((key) => ['properties', key]);
    const declared = getPath(whole, at) as JsonSchema | undefined;
    const isOpen = path.length === 1 && !hidden.has(path[0]) && !readOnly.has(path[0]);
    if (!declared && !isOpen) return whole;
    return withPath(whole, at, {
      ...COLUMN_SCHEMAS[type],
      ...(unsigned && { minimum: 0 }),
      ...declared,
    });
  }, schema);
}

function modelField(model: RegisteredModel, isNew: boolean): FormField {
  const { definition, hidden } = model;
  const schema = withColumns(clientSchema(definition, model, 'form'), model);
  const properties = schema.properties as Record<string, JsonSchema>;
  const notNull = definition.columns
    .filter(
      (column) => !column.nullable && column.default === undefined && column.path.length === 1,
    )
    .map(({ path }) => path[0]);
  const required = [...toArray(schema.required as string[]), ...notNull].filter(
    // The session fills in the owner, a hidden value stays as it is, and a personal one may be erased.
    (name) =>
      name !== definition.ownerColumn?.path[0] &&
      (isNew || !(hidden.has(name) || definition.spec.personal?.includes(name))),
  );
  const unasked = [...hidden].filter(
    (name) => !required.includes(name) && properties[name]?.format !== 'password',
  );
  const asked = omit(properties, unasked);
  const isFreeForm = Object.keys(definition.schema.json.properties as object).length === 0;
  return fieldOf({ ...schema, properties: asked, required, additionalProperties: isFreeForm });
}

const covers = (outer: string, inner: string): boolean => `${inner}.`.startsWith(`${outer}.`);

/** The paths that both `read` and `update` show. Undefined when neither has `fields`. */
export function visiblePaths(resource: Resource): string[] | undefined {
  const [read, update] = (['read', 'update'] as const).map((action) => {
    const fields = resource.options(action)?.fields;
    return fields && pathsOf(fields).map((path) => pathKeys(path).join('.'));
  });
  if (!read || !update) return read ?? update;
  return [...read, ...update].filter((path) =>
    [read, update].every((paths) => paths.some((outer) => covers(outer, path))),
  );
}

function narrowed(group: FormField, paths: readonly string[], parent = ''): FormField {
  const children = group.children?.flatMap((child) => {
    const path = parent + child.key;
    if (paths.some((outer) => covers(outer, path))) return child;
    const holdsSome = child.children && paths.some((inner) => covers(path, inner));
    return holdsSome ? narrowed(child, paths, `${path}.`) : [];
  });
  return { ...group, children, partial: true };
}

export function createForm({ model }: Resource): FormField {
  return modelField(model, true);
}

export function editForm(resource: Resource): FormField {
  const [form, paths] = [modelField(resource.model, false), visiblePaths(resource)];
  return paths ? narrowed(form, paths) : form;
}
