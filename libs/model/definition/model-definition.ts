import {
  checkOptions,
  ConfigurationError,
  didYouMean,
  isConcealed,
  nameTarget,
  omit,
  pathKeys,
  propertiesAlong,
  type OptionKinds,
  type Untyped,
} from 'nestjs-immutable/core';
import {
  BUILT_IN,
  CREATED_AT,
  readColumns,
  UPDATED_AT,
  type Column,
  type Switchable,
} from './columns.js';
import { specSchema, type DataSchema } from './data-schema.js';
import type { ColumnsOfSpec, DataOfSpec } from './data-types.js';
import { shapeOf, type Shape } from './shape.js';
import type { ColumnOptions, IndexSpec, ModelSpec } from './spec.js';
import { Upgrades } from './upgrades.js';

const SPEC_OPTIONS: OptionKinds<ModelSpec> = {
  name: 'string',
  properties: 'object',
  required: 'array',
  additionalProperties: 'boolean',
  columns: 'object',
  indexes: 'array',
  relations: 'object',
  accessControlRules: 'array',
  accessIdName: 'string',
  states: 'object',
  transform: 'object',
  views: 'object',
  searchable: 'array',
  foldSearch: 'array',
  searchEngine: 'string',
  hidden: 'array',
  readOnly: 'array',
  personal: 'array',
  acceptPlaintextPersonal: 'boolean',
  upgrades: 'array',
  skipUnchanged: 'boolean',
  requireReason: 'boolean',
  indexPast: 'boolean',
  feed: 'boolean',
  compression: 'boolean',
  binaryIds: 'boolean',
  idDataOnly: 'boolean',
};

const FRAMEWORK_NAME = /^imm[A-Z]/;

export interface Index {
  readonly columns: readonly Column[];
  readonly unique: boolean;
}

/**
 * The marks of a class that a database may have been filled without: `column <name>`, `unique <name>`,
 * `integer <name>`, `personal <field>` and `search`. One that cannot take effect stops no boot.
 */
export interface Tentative {
  readonly marks: readonly string[];
  /** What is searchable without `search`. */
  readonly searchable: readonly string[];
}

interface Origins {
  schema?: DataSchema;
  framework?: boolean;
  tentative?: Tentative;
  warnings?: readonly string[];
}

/** A checked model. It holds no connection or state, so many applications can share it. */
export class ModelDefinition<Data = Untyped, Columns = Untyped> {
  /** Carries the types only. */
  declare readonly types?: { data: Data; columns: Columns };
  readonly name: string;
  /** @internal */ readonly table: string;
  /** It is one of the framework's own. @internal */
  readonly framework: boolean;
  /** @internal */ readonly schema: DataSchema;
  /** @internal */ readonly upgrades: Upgrades;
  /** @internal */ readonly shape: Shape;
  /** The declared columns of one value. @internal */
  readonly columns: readonly Column[];
  /** @internal */ readonly arrays: readonly Column[];
  /** The built-in and declared columns that a row has. @internal */
  readonly queryable: ReadonlyMap<string, Column>;
  /** Those, and every other name that a query can filter by. @internal */
  readonly filterable: ReadonlyMap<string, Column>;
  /** @internal */ readonly indexes: readonly Index[];
  /** The column that says who owns a record. @internal */
  readonly ownerColumn?: Column;
  /** Built-in columns that hold NULL, not zeros, when there is no value. @internal */
  readonly optional: ReadonlySet<string>;
  /** @internal */ readonly tentative: Tentative;
  /** For the log, at boot. @internal */ readonly warnings: readonly string[];
  private readonly off: ReadonlySet<string>;

  /** @internal */
  constructor(
    readonly spec: ModelSpec,
    { schema, framework = false, tentative, warnings = [] }: Origins = {},
  ) {
    this.tentative = tentative ?? { marks: [], searchable: [] };
    this.warnings = warnings;
    this.framework = framework;
    checkOptions(`model ${spec.name}`, spec, SPEC_OPTIONS);
    this.name = spec.name;
    if (!/^[A-Za-z][A-Za-z0-9_]{0,47}$/.test(spec.name ?? '')) {
      this.refuse('needs a name of up to 48 letters and digits, such as "blogPost".');
    }
    if (FRAMEWORK_NAME.test(spec.name) !== framework || /^(?:imm|sqlite)_/i.test(spec.name)) {
      this.refuse("has a name that is kept for the framework's own tables.");
    }
    this.table = framework ? `imm_${spec.name[3].toLowerCase()}${spec.name.slice(4)}` : spec.name;
    this.schema = schema ?? specSchema(spec);
    this.upgrades = new Upgrades(spec.name, spec.upgrades);
    this.shape = shapeOf(this.schema);
    const { columns, off, optional } = readColumns(spec);
    [this.off, this.optional] = [off, optional];
    this.columns = columns.filter(({ array }) => !array);
    this.arrays = columns.filter(({ array }) => array);
    const builtIns = Object.values(BUILT_IN).filter(
      ({ name }) => name === 'originalId' || !this.off.has(name),
    );
    this.queryable = new Map([...builtIns, ...this.columns].map((column) => [column.name, column]));
    this.filterable = new Map(
      [...builtIns, CREATED_AT, UPDATED_AT, ...columns].map((column) => [column.name, column]),
    );
    this.indexes = this.readIndexes(spec.indexes ?? []);
    this.ownerColumn = spec.accessIdName
      ? this.column(spec.accessIdName)
      : this.queryable.get('accountId');
    this.checkFields();
    nameTarget(this, `${this.name}Model`);
  }

  /** @internal */
  has(column: Switchable): boolean {
    return !this.off.has(column);
  }

  /** Whether a record can have more than one revision. @internal */
  get revisable(): boolean {
    return !this.spec.idDataOnly && this.has('originalId') && this.has('parentId');
  }

  /** The same model without one of its tentative marks. @internal */
  without(mark: string): ModelDefinition {
    const { spec, schema, tentative } = this;
    const [kind, name] = [mark.split(' ', 1)[0], mark.slice(mark.indexOf(' ') + 1)];
    const { columns = {}, personal = [] } = spec;
    const changed = (options: ColumnOptions): Partial<ModelSpec> => ({
      columns: { ...columns, [name]: { ...(columns[name] as ColumnOptions), ...options } },
    });
    const changes: Record<string, Partial<ModelSpec>> = {
      column: { columns: omit(columns, [name]) },
      unique: changed({ unique: false }),
      integer: changed({ type: 'number' }),
      personal: { personal: personal.filter((field) => field !== name) },
      search: {
        searchable: tentative.searchable,
        foldSearch: spec.foldSearch?.filter((path) => tentative.searchable.includes(path)),
      },
    };
    const gone = kind === 'column' ? [mark, `unique ${name}`, `integer ${name}`] : [mark];
    const marks = tentative.marks.filter((other) => !gone.includes(other));
    return new ModelDefinition(
      { ...spec, ...changes[kind] },
      { schema, tentative: { ...tentative, marks } },
    );
  }

  /** Whether its class keeps the value at this path from clients. @internal */
  conceals(path: readonly string[]): boolean {
    return !!this.schema.type && propertiesAlong(this.schema.type, path).some(isConcealed);
  }

  /** Throws unless `name` is a top-level property that the data may have. @internal */
  checkField(option: string, name: string): void {
    const { properties, additionalProperties } = this.schema.json;
    if (typeof name !== 'string' || pathKeys(name).length > 1) {
      this.refuse(`can list only top-level properties in "${option}", not "${name}".`);
    }
    if (additionalProperties === false && !Object.hasOwn(properties as object, name)) {
      const hint = didYouMean(name, Object.keys(properties as object));
      this.refuse(`has no property "${name}", which "${option}" names.${hint}`);
    }
  }

  private column(name: string): Column {
    if (this.filterable.has(name) && !this.queryable.has(name))
      this.refuse(`cannot have "${name}" in an index or as its owner.`);
    const hint = (): string => didYouMean(name, this.queryable.keys());
    return this.queryable.get(name) ?? this.refuse(`has no column "${name}".${hint()}`);
  }

  private readIndexes(specs: readonly IndexSpec[]): Index[] {
    const single = this.columns
      .filter((column) => column.index || column.unique)
      .map((column) => ({ columns: [column], unique: column.unique === true }));
    const listed = specs.map((index) => {
      checkOptions(`an index of model ${this.name}`, index, {
        columns: 'array',
        unique: 'boolean',
      });
      const columns = (index.columns ?? []).map((name) => this.column(name));
      const strings = columns.filter((column) => column.type === 'string').length;
      // InnoDB allows 3,072 bytes in a key, and a string column takes up to 1,020.
      if (columns.length === 0 || strings > 2 || columns.some((column) => column.type === 'data')) {
        this.refuse('has an index with no column, a data column, or more than two strings.');
      }
      return { columns, unique: index.unique === true };
    });
    return [...single, ...listed];
  }

  private checkFields(): void {
    const { hidden = [], readOnly = [], personal = [], searchable = [], searchEngine } = this.spec;
    const roots = searchable.map((path) => pathKeys(path)[0]);
    for (const [option, names] of Object.entries({
      hidden,
      readOnly,
      personal,
      searchable: roots,
    })) {
      for (const name of names) this.checkField(option, name);
    }
    for (const name of personal) {
      if (
        roots.includes(name) ||
        [...this.columns, ...this.arrays].some((column) => column.path[0] === name)
      ) {
        this.refuse(`marks "${name}" personal, so it cannot be a column or searchable.`);
      }
    }
    if (personal.length > 0 && !(this.revisable && this.has('data'))) {
      this.refuse('has personal fields, so it needs data and revisions.');
    }
    if (this.spec.idDataOnly && !this.has('data')) this.refuse('is idDataOnly, so it needs data.');
    if ((this.upgrades.version > 0 || this.arrays.length > 0) && !this.has('data'))
      this.refuse('has upgrades or an array column, so it needs data.');
    const unsearched = this.spec.foldSearch?.find((path) => !searchable.includes(path));
    if (unsearched) this.refuse(`has "${unsearched}" in foldSearch, and not in searchable.`);
    if (searchEngine && searchEngine !== 'database' && searchEngine !== 'opensearch') {
      this.refuse('must have the searchEngine "database" or "opensearch".');
    }
    for (const state of ['deleted', 'superseded', 'own', 'any']) {
      if (this.spec.states?.[state]) this.refuse(`cannot declare a state named "${state}".`);
    }
  }

  private refuse(complaint: string): never {
    throw new ConfigurationError(`Model ${this.name} ${complaint}`);
  }
}

/** The plain form of `@ImmutableModel`. The result goes wherever a model class goes. */
export function defineModel<const S extends ModelSpec>(
  spec: S,
): ModelDefinition<DataOfSpec<S>, ColumnsOfSpec<S>> {
  return new ModelDefinition(spec);
}

/** A model of the framework's own: `immAccount` lives in the table `imm_account`. */
export function defineFrameworkModel<const S extends ModelSpec>(
  spec: S,
): ModelDefinition<DataOfSpec<S>, ColumnsOfSpec<S>> {
  return new ModelDefinition(spec, { framework: true });
}
