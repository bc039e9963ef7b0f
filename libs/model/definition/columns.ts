import {
  checkOptions,
  ConfigurationError,
  own,
  pathKeys,
  type JsonSchema,
} from 'nestjs-immutable/core';
import { COLUMN_TYPES, tryValue } from './column-values.js';
import type { ColumnOptions, ColumnType, ModelSpec } from './spec.js';

export interface Column extends Pick<
  ColumnOptions,
  'default' | 'unsigned' | 'caseInsensitive' | 'fold' | 'array'
> {
  readonly name: string;
  readonly type: ColumnType;
  readonly path: readonly string[];
  readonly nullable: boolean;
  readonly index?: boolean;
  readonly unique?: boolean;
  readonly immutable?: boolean;
  readonly builtIn?: boolean;
}

function builtIn(name: string, type: ColumnType, nullable = false): Column {
  return { name, type, path: [name], nullable, builtIn: true };
}

/** The columns that every revision has, by the names that queries use. */
export const BUILT_IN = {
  id: builtIn('id', 'id'),
  originalId: builtIn('originalId', 'id'),
  parentId: builtIn('parentId', 'id', true),
  accountId: builtIn('accountId', 'id', true),
  authorId: builtIn('authorId', 'id', true),
  sessionId: builtIn('sessionId', 'id', true),
  createTime: builtIn('createTime', 'time'),
};

/** A record's place in the default order. It exists in the current table only. */
export const ORDINAL = builtIn('ordinal', 'id');

/** Names that queries may use unless a model declares them. They are read from the two above. */
export const CREATED_AT = builtIn('createdAt', 'time');
export const UPDATED_AT = builtIn('updatedAt', 'time');

const SWITCHABLE = ['accountId', 'sessionId', 'originalId', 'parentId', 'd', 'data'] as const;
export type Switchable = (typeof SWITCHABLE)[number];

const WHERE_KEYWORDS = ['isDeleted', 'or', 'and'];
const SCHEMA_TYPES: Record<string, ColumnType> = {
  string: 'string',
  integer: 'int',
  number: 'number',
  boolean: 'boolean',
};

export function prefixed(model: string, name: string): string {
  return model + name[0].toUpperCase() + name.slice(1);
}

function checkName(model: string, name: string, taken: readonly Column[]): void {
  const builtIns = [...Object.keys(BUILT_IN), 'data'];
  const reserved = ['n', 'c', 'd', ...WHERE_KEYWORDS, ...builtIns]
    .concat(builtIns.map((column) => prefixed(model, column)))
    .concat(taken.map((column) => column.name));
  if (!/^[A-Za-z]\w{0,63}$/.test(name)) {
    throw new ConfigurationError(`"${name}" of model ${model} is not a valid column name.`);
  }
  // Both databases ignore case in column names.
  if (reserved.some((other) => other.toLowerCase() === name.toLowerCase())) {
    throw new ConfigurationError(
      `Column "${name}" of model ${model} clashes with a built-in or another column. ` +
        'Give it another name, and point its "path" at the property.',
    );
  }
}

export function typeOfSchema(schema: unknown): ColumnType | undefined {
  return own(SCHEMA_TYPES, String((schema as JsonSchema | undefined)?.type));
}

function declare(model: string, name: string, given: ColumnOptions, schema?: JsonSchema): Column {
  const owner = `column ${model}.${name}`;
  checkOptions(owner, given, {
    type: 'string',
    path: 'string',
    index: 'boolean',
    unique: 'boolean',
    null: 'boolean',
    default: ['string', 'number', 'boolean'],
    unsigned: 'boolean',
    immutable: 'boolean',
    caseInsensitive: 'boolean',
    fold: 'boolean',
    array: 'boolean',
  });
  const type = given.type ?? typeOfSchema(given.array ? schema?.items : schema);
  if (!type || !COLUMN_TYPES.includes(type)) {
    throw new ConfigurationError(`The ${owner} needs a type: ${COLUMN_TYPES.join(', ')}.`);
  }
  if (type === 'data' && (given.index || given.unique)) {
    throw new ConfigurationError(`The ${owner} holds bytes, and cannot be indexed.`);
  }
  const forText = given.fold ? 'fold' : given.caseInsensitive && 'caseInsensitive';
  if (forText && type !== 'string') {
    throw new ConfigurationError(`The ${owner} is no string, and cannot be ${forText}.`);
  }
  if (given.array && (given.unique || given.immutable || type === 'data')) {
    throw new ConfigurationError(
      `The ${owner} is an array, so it cannot be unique, immutable or bytes.`,
    );
  }
  const path = pathKeys(given.path ?? name);
  const index = type !== 'data' && given.index !== false;
  return { ...given, name, type, path, index, nullable: given.null !== false };
}

/** The declared columns, and which built-in ones are switched off or may be NULL. */
export function readColumns({ name: model, columns: given = {}, properties }: ModelSpec): {
  columns: Column[];
  off: Set<string>;
  optional: Set<string>;
} {
  const [columns, off, optional] = [[] as Column[], new Set<string>(), new Set<string>()];
  for (const [name, entry] of Object.entries(given)) {
    const options = typeof entry === 'string' ? { type: entry } : entry;
    if (options === false) {
      if (!(SWITCHABLE as readonly string[]).includes(name)) {
        throw new ConfigurationError(
          `Model ${model} can switch off ${SWITCHABLE.join(', ')} only.`,
        );
      }
      off.add(name);
    } else if (['accountId', 'sessionId'].includes(name) && options.null && !options.type) {
      optional.add(name);
    } else {
      checkName(model, name, columns);
      // The default is checked against the column's own range, which may be negative.
      const { default: fallback, ...rest } = options;
      const column = { ...declare(model, name, rest, own(properties, name)), default: fallback };
      if (
        fallback !== undefined &&
        fallback !== null &&
        (column.array || tryValue(column, fallback) === undefined)
      ) {
        throw new ConfigurationError(`The default of column ${model}.${name} does not fit it.`);
      }
      columns.push(column);
    }
  }
  return { columns, off, optional };
}
