import { hashText } from 'nestjs-immutable/core';
import {
  bytes,
  hexOf,
  timeOf,
  type ColumnDesign,
  type Dialect,
  type IndexDesign,
  type Param,
  type TableDesign,
} from '#database';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL, prefixed, type Column } from '../definition/columns.js';
import type { Index, ModelDefinition } from '../definition/model-definition.js';

/** 1 for a live record and NULL for a deleted one, which frees its values in unique indexes. */
export const LIVE = '_live';

/** A declared column is NULL in the records that were there before it. */
export const mayBeNull = ({ builtIn, nullable }: Column): boolean => !builtIn || nullable;

export const feedTableOf = (modelName: string): string => `imm_feed_${modelName}`;

export function indexOn(table: string, columns: readonly string[], unique = false): IndexDesign {
  // Some databases want an index's name to be unique among all tables, and some want it short.
  const name = `imm_${unique ? 'unique' : 'index'}_${hashText([table, ...columns].join()).slice(0, 16)}`;
  return { name, columns, unique };
}

/** Where and how one model's values are stored. This is the storage format. */
export class Layout {
  readonly revisionTable: string;
  readonly currentTable: string;
  readonly searchTable?: string;
  readonly feedTable?: string;
  /** The built-in columns that the revision table has. */
  readonly metaColumns: readonly Column[];
  /** The columns of the current table, in the order of its rows, before `LIVE`. */
  readonly currentColumns: readonly Column[];
  readonly dataColumn: string;
  private readonly binaryIds: boolean;

  constructor(
    readonly definition: ModelDefinition,
    readonly dialect: Dialect,
  ) {
    const { name, spec, columns, queryable } = definition;
    const builtIns = [...queryable.values()].filter((column) => column.builtIn);
    this.revisionTable = definition.table;
    this.currentTable = `imm_current_${name}`;
    if (spec.searchable?.length && spec.searchEngine !== 'opensearch')
      this.searchTable = `imm_search_${name}`;
    if (spec.feed) this.feedTable = feedTableOf(name);
    this.metaColumns = builtIns.filter(
      (c) => c !== BUILT_IN.originalId || definition.has('originalId'),
    );
    this.currentColumns = [ORDINAL, ...builtIns, ...columns];
    this.dataColumn = prefixed(name, 'data');
    this.binaryIds = spec.binaryIds !== false;
  }

  inRevisions(column: Column): string {
    if (!column.builtIn) return column.name;
    const isOwnOriginal = column === BUILT_IN.originalId && !this.definition.has('originalId');
    return prefixed(this.definition.name, isOwnOriginal ? 'id' : column.name);
  }

  /** Declared names start with a letter, so the underscore keeps built-in ones apart. */
  inCurrent(column: Column): string {
    return column.builtIn ? `_${column.name}` : column.name;
  }

  /** The column as a statement names it. */
  ofRevision(alias: string, column: Column): string {
    return `${alias}.${this.dialect.quote(this.inRevisions(column))}`;
  }

  ofCurrent(column: Column, alias = 'c'): string {
    return `${alias}.${this.dialect.quote(this.inCurrent(column))}`;
  }

  /** Whether the column holds ids as bytes, and not as text. */
  holdsBytes(column: Column): boolean {
    return column.type === 'id' && (this.binaryIds || column === ORDINAL);
  }

  encode(column: Column, value: Value | undefined): Param {
    if (value === null || value === undefined) return null;
    switch (column.type) {
      case 'id':
        return this.holdsBytes(column) ? bytes(value as string) : (value as string);
      case 'boolean':
        return value ? 1 : 0;
      case 'decimal':
        return this.dialect.encodeDecimal(value as string);
      case 'data':
        return Buffer.from(value as string, 'base64');
      default:
        return value as string | number;
    }
  }

  decode(column: Column, stored: unknown): Value {
    if (stored === null) return null;
    switch (column.type) {
      case 'id':
        return hexOf(stored);
      case 'boolean':
        return Number(stored) !== 0;
      case 'decimal':
        return this.dialect.decodeDecimal(stored as string);
      case 'data':
        return (stored as Buffer).toString('base64');
      case 'time':
        return timeOf(stored);
      case 'string':
      case 'date':
        return stored as string;
      default:
        return Number(stored);
    }
  }

  get revisionDesign(): TableDesign {
    const { definition, revisionTable: name } = this;
    const { id, parentId, originalId, createTime, authorId } = BUILT_IN;
    const at = (...columns: Column[]): string[] =>
      columns.map((column) => this.inRevisions(column));
    const required = (column: Column): boolean =>
      column !== parentId && column !== authorId && !definition.optional.has(column.name);
    const when = <T>(condition: boolean, ...items: T[]): T[] => (condition ? items : []);
    return {
      name,
      columns: [
        { name: 'n', type: 'serial' },
        ...when<ColumnDesign>(definition.has('data'), {
          name: 'c',
          type: 'unsignedSmallint',
          required: true,
        }),
        ...when<ColumnDesign>(definition.has('d'), { name: 'd', type: 'boolean', required: true }),
        ...this.metaColumns.map((c) => this.design(c, this.inRevisions(c), required(c))),
        ...when<ColumnDesign>(definition.has('data'), {
          name: this.dataColumn,
          type: 'data',
          required: true,
        }),
        ...definition.columns.map((column) => this.design(column, column.name)),
      ],
      indexes: [
        indexOn(name, at(id), true),
        ...when(definition.has('parentId'), indexOn(name, at(parentId), true)),
        ...when(definition.has('originalId'), indexOn(name, at(originalId, createTime))),
      ],
    };
  }

  get currentDesign(): TableDesign {
    const { definition, currentTable: name } = this;
    const listed = [BUILT_IN.accountId, BUILT_IN.createTime]
      .filter((column) => definition.queryable.has(column.name))
      .map((column) => ({ columns: [column], unique: false }));
    const indexes = [{ columns: [], unique: false }, ...listed, ...definition.indexes].map(
      (index) => this.currentIndex(index),
    );
    return {
      name,
      columns: [
        ...this.currentColumns.map((c) => this.design(c, this.inCurrent(c), !mayBeNull(c))),
        { name: LIVE, type: 'boolean' },
      ],
      primaryKey: [this.inCurrent(ORDINAL)],
      indexes: [
        indexOn(name, [this.inCurrent(BUILT_IN.originalId)], true),
        ...new Map(indexes.map((index) => [index.name, index])).values(),
      ],
    };
  }

  get feedDesign(): TableDesign | undefined {
    const name = this.feedTable;
    if (!name) return undefined;
    return {
      name,
      columns: [
        { name: 'n', type: 'serial' },
        this.design(BUILT_IN.id, 'id', true),
        { name: 'position', type: 'int' },
      ],
      indexes: [indexOn(name, ['id'], true), indexOn(name, ['position'], true)],
      backlog: 'position',
    };
  }

  /** Sync makes it only for a model with array columns. */
  get arrayDesign(): TableDesign {
    const name = `imm_array_${this.definition.name}`;
    return {
      name,
      columns: [
        { name: 'name', type: 'string', required: true },
        { name: 'value', type: 'string', required: true },
        this.design(ORDINAL, 'ordinal', true),
        this.design(BUILT_IN.id, 'revision', true),
      ],
      primaryKey: ['name', 'value', 'ordinal', 'revision'],
      indexes: [indexOn(name, ['revision'])],
    };
  }

  /** Every list asks for live records, so every index starts with that. */
  currentIndex({ columns, unique }: Index): IndexDesign {
    return indexOn(this.currentTable, [LIVE, ...columns.map((c) => this.inCurrent(c))], unique);
  }

  private design(column: Column, name: string, required = false): ColumnDesign {
    if (column.type === 'id' && !this.binaryIds && column !== ORDINAL)
      return { name, type: 'hexId', required };
    const isUnsigned = column.type === 'smallint' && column.unsigned;
    return { name, type: isUnsigned ? 'unsignedSmallint' : column.type, required };
  }
}
