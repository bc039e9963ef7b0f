import { anyWithin, getPath, pathKeys, toArray, type JsonSchema } from 'nestjs-immutable/core';
import type { ColumnType, RegisteredModel } from 'nestjs-immutable/model';

/** How a cell's text becomes a value. `any` is text, since nothing says otherwise. */
export type Kind =
  'text' | 'integer' | 'number' | 'decimal' | 'boolean' | 'date' | 'time' | 'json' | 'any';

export interface Field {
  readonly path: string;
  readonly kind: Kind;
}

const OF_COLUMN: Partial<Record<ColumnType, Kind>> = {
  int: 'integer',
  smallint: 'integer',
  number: 'number',
  decimal: 'decimal',
  boolean: 'boolean',
  date: 'date',
  time: 'time',
};
const OF_TYPE: Record<string, Kind> = {
  string: 'text',
  integer: 'integer',
  number: 'number',
  boolean: 'boolean',
  array: 'json',
  object: 'json',
};
const MAX_DEPTH = 4;

/** `First Name`, `first_name` and `firstName` are one. */
export const plainName = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

function kindOf(schema: JsonSchema, column?: ColumnType): Kind {
  const choices = [schema, ...((schema.anyOf ?? schema.oneOf ?? []) as JsonSchema[])];
  const formats = choices.map(({ format }) => format as unknown);
  const values = (schema.enum ?? []) as unknown[];
  const types = [
    ...choices.flatMap(({ type }) => toArray(type as string)),
    ...(schema.type ? [] : values.map((value) => typeof value)),
  ];
  const [type] = types.includes('string')
    ? ['string']
    : types.filter((one) => Object.hasOwn(OF_TYPE, one));
  if (column && OF_COLUMN[column])
    return column === 'decimal' && type === 'number'
      ? 'number'
      : type === 'integer'
        ? type
        : OF_COLUMN[column];
  if (formats.includes('date-time')) return 'time';
  if (formats.includes('date')) return 'date';
  if (type) return OF_TYPE[type];
  return column ? 'text' : schema.properties || schema.$ref ? 'json' : 'any';
}

/** The paths that the model knows, each with the kind of its value: top-level ones first. */
export function fieldsOf({ definition }: RegisteredModel): Field[] {
  const root = definition.schema.json;
  const typeAt = (path: string): ColumnType | undefined =>
    definition.columns.find((column) => column.path.join('.') === path)?.type;
  const within = (schema: JsonSchema, parent: string[]): Field[] =>
    Object.entries((schema.properties ?? {}) as Record<string, JsonSchema>).flatMap(
      ([key, given]) => {
        const inner =
          typeof given.$ref === 'string'
            ? ((getPath(root, given.$ref.split('/').slice(1)) as JsonSchema) ?? given)
            : given;
        const path = [...parent, key].join('.');
        return [
          { path, kind: kindOf(inner, typeAt(path)) },
          ...(parent.length < MAX_DEPTH ? within(inner, [...parent, key]) : []),
        ];
      },
    );
  const declared = within(root, []);
  const others = definition.columns
    .map(({ path, type }) => ({ path: path.join('.'), kind: kindOf({}, type) }))
    .filter(({ path }) => !declared.some((field) => field.path === path));
  return [...declared, ...others].toSorted(
    (a, b) => pathKeys(a.path).length - pathKeys(b.path).length,
  );
}

/** The field that a header means: by its path, or by the name of its column. */
export function fieldFor(
  { definition }: RegisteredModel,
  fields: readonly Field[],
  header: string,
): Field | undefined {
  const name = plainName(header);
  const column = definition.columns.find((one) => plainName(one.name) === name);
  const byPath = fields.filter(({ path }) => plainName(path) === name);
  return (
    fields.find(({ path }) => path === header) ??
    (byPath.length === 1 ? byPath[0] : undefined) ??
    fields.find(({ path }) => path === column?.path.join('.'))
  );
}

const classTransforms = anyWithin(({ transform }) => transform);

export function hasTransforms({ definition: { spec, schema } }: RegisteredModel): boolean {
  return (
    Object.keys(spec.transform ?? {}).length > 0 || (!!schema.type && classTransforms(schema.type))
  );
}
