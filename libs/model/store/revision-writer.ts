import type { PlainObject } from 'nestjs-immutable/core';
import { compressSync } from 'snappy';
import {
  ConflictError,
  DuplicateKeyError,
  insertInto,
  marks,
  type BatchWriter,
  type Insert,
  type Param,
  type Sql,
} from '#database';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL } from '../definition/columns.js';
import { searchableWords } from '../filter/words.js';
import { ArrayTable } from './array-table.js';
import { holdRecords, type Held } from './held-records.js';
import { LIVE, type Layout } from './layout.js';
import type { Revision } from './revision.js';

/** What the current table holds of a record. */
export interface Latest {
  readonly revision: Revision;
  /** The data in today's shape, if the revision is of an older one. */
  readonly upgraded?: PlainObject;
  readonly ordinal: string;
  /** One for each declared column. */
  readonly values: readonly Value[];
}

export interface Append extends Latest {
  /** The canonical JSON of the revision's data. */
  readonly json: string;
  /** Its data is its parent's, in a shape that this release cannot read. */
  readonly asStored?: boolean;
  readonly holds?: readonly Held[];
  /** More statements for the same transaction. */
  readonly alongside?: (sql: Sql) => Promise<unknown>;
}

/** The revision's parent has a child already or, for a first revision, its id exists. */
export class RevisionTakenError extends Error {
  constructor(readonly id: string) {
    super(`Revision ${id} cannot be added`);
  }
}

/** The statements that append revisions of one model. Each takes many, for a shared commit. */
export class RevisionWriter implements BatchWriter<Append> {
  readonly name: string;
  readonly compresses: boolean;
  readonly arrays?: ArrayTable;
  private readonly insertRevisions: Insert;
  private readonly insertCurrent: Insert;
  private readonly replaceCurrent: Insert;

  constructor(readonly layout: Layout) {
    const { definition, metaColumns, currentColumns, dialect } = layout;
    this.name = definition.name;
    this.compresses = definition.spec.compression !== false;
    if (definition.arrays.length > 0) this.arrays = new ArrayTable(layout);
    const stored = [...metaColumns, ...definition.columns].map((column) =>
      layout.inRevisions(column),
    );
    if (definition.has('d')) stored.push('d');
    if (definition.has('data')) stored.push('c', layout.dataColumn);
    const current = [...currentColumns.map((column) => layout.inCurrent(column)), LIVE];
    const fixed = [ORDINAL, BUILT_IN.originalId].map((column) => layout.inCurrent(column));
    const upsert = dialect.upsert(
      fixed.slice(0, 1),
      current.filter((name) => !fixed.includes(name)),
    );
    this.insertRevisions = insertInto(dialect, layout.revisionTable, stored);
    this.insertCurrent = insertInto(dialect, layout.currentTable, current);
    // Only for rows that exist: some databases would let a new row hit another record's unique value instead.
    this.replaceCurrent = insertInto(dialect, layout.currentTable, current, ` ${upsert}`);
  }

  /** Call it inside a transaction. */
  async write(sql: Sql, appends: readonly Append[]): Promise<void> {
    if (appends.some(({ holds }) => holds))
      await holdRecords(
        sql,
        appends.flatMap(({ holds }) => holds ?? []),
      );
    try {
      await this.insertRevisions(
        sql,
        appends.map((append) => this.revisionRow(append)),
      );
    } catch (error) {
      throw error instanceof DuplicateKeyError ? this.refusalOf(appends[0]) : error;
    }
    const changed = appends.filter(({ revision }) => revision.parentId);
    if (changed.length > 0) await this.writeCurrent(sql, this.replaceCurrent, changed);
    if (changed.length < appends.length) {
      await this.writeCurrent(
        sql,
        this.insertCurrent,
        appends.filter(({ revision }) => !revision.parentId),
      );
    }
    if (this.layout.searchTable) await this.indexWords(sql, appends, changed);
    if (this.arrays) {
      const owners = appends.map(({ revision: { id, data, parentId }, ordinal, asStored }) => ({
        id,
        ordinal,
        data,
        repeats: asStored ? parentId : undefined,
      }));
      await this.arrays.add(sql, owners);
    }
    if (this.layout.feedTable)
      await this.addToFeed(
        sql,
        appends.map(({ revision }) => revision.id),
      );
    for (const { alongside } of appends) if (alongside) await alongside(sql);
  }

  /**
   * Writes these records' rows anew. Columns that only another release declares keep their values,
   * since its access states may read them. Call it inside a transaction.
   */
  async restoreCurrent(sql: Sql, records: readonly Latest[]): Promise<void> {
    const { layout } = this;
    const table = layout.dialect.table(layout.currentTable);
    const [ordinal, key] = [ORDINAL, BUILT_IN.originalId].map((column) =>
      layout.dialect.quote(layout.inCurrent(column)),
    );
    const among = (some: readonly Latest[]): [string, Param[]] => [
      `WHERE ${key} IN (${marks(some.length)})`,
      some.map(({ revision }) => layout.encode(BUILT_IN.id, revision.originalId)),
    ];
    const [all, ids] = among(records);
    // Frees their unique values, which one may be about to take from another.
    await sql(`UPDATE ${table} SET ${LIVE} = NULL ${all}`, ids);
    const { rows } = await sql(`SELECT ${ordinal} FROM ${table} ${all}`, ids);
    const placed = new Set(rows.map(([stored]) => layout.decode(ORDINAL, stored)));
    const astray = records.filter((record) => !placed.has(record.ordinal));
    if (astray.length > 0) {
      const [some, params] = among(astray);
      await sql(`DELETE FROM ${table} ${some}`, params);
    }
    await this.writeCurrent(
      sql,
      this.replaceCurrent,
      records.filter((record) => placed.has(record.ordinal)),
    );
    await this.writeCurrent(sql, this.insertCurrent, astray);
    if (layout.searchTable) await this.indexWords(sql, records, records);
  }

  async addToFeed(sql: Sql, ids: readonly string[]): Promise<void> {
    const rows = ids.map((id) => [this.layout.encode(BUILT_IN.id, id)]);
    await insertInto(this.layout.dialect, this.layout.feedTable!, ['id'])(sql, rows);
  }

  onlyInserts({ holds, alongside, asStored }: Append): boolean {
    return !holds && !alongside && !asStored && !this.layout.searchTable;
  }

  explain(error: unknown, [first]: readonly Append[]): unknown {
    if (!(error instanceof DuplicateKeyError)) return error;
    return this.layout.currentDesign.indexes.slice(1).some((index) => error.isIn(index))
      ? this.valueTaken(error)
      : this.refusalOf(first);
  }

  sizeOf({ json }: Append): number {
    return json.length;
  }

  /** A revision has one child at most. */
  claimOf({ revision }: Append): string | undefined {
    return revision.parentId;
  }

  refusalOf({ revision }: Append): Error {
    return new RevisionTakenError(revision.id);
  }

  /** The same rows have the same ids, so a second attempt cannot write twice: it finds the first. */
  async hasLanded(sql: Sql, { revision, holds }: Append, error: unknown): Promise<boolean> {
    if (!(error instanceof RevisionTakenError) && !holds) return false;
    const { layout } = this;
    const statement = `SELECT 1 FROM ${layout.dialect.table(layout.revisionTable)} r WHERE ${layout.ofRevision('r', BUILT_IN.id)} = ?`;
    return (await sql(statement, [layout.encode(BUILT_IN.id, revision.id)])).rows.length > 0;
  }

  /** In the order of `layout.currentColumns`. */
  currentValues({ revision, ordinal, values }: Latest): Value[] {
    const builtIns = this.layout.currentColumns.slice(
      1,
      this.layout.currentColumns.length - values.length,
    );
    return [ordinal, ...builtIns.map(({ name }) => revision[name as 'id'] ?? null), ...values];
  }

  private revisionRow({ revision, values, json }: Append): Param[] {
    const { layout, compresses } = this;
    const { definition } = layout;
    const row = layout.metaColumns.map((column) =>
      layout.encode(column, revision[column.name as 'id']),
    );
    definition.columns.forEach((column, index) => row.push(layout.encode(column, values[index])));
    if (definition.has('d')) row.push(revision.deleted ? 1 : 0);
    if (definition.has('data'))
      row.push(compresses ? 1 : 0, compresses ? compressSync(json) : Buffer.from(json));
    return row;
  }

  private async writeCurrent(sql: Sql, insert: Insert, records: readonly Latest[]): Promise<void> {
    const { layout } = this;
    const rowOf = (latest: Latest): Param[] => [
      ...this.currentValues(latest).map((value, index) =>
        layout.encode(layout.currentColumns[index], value),
      ),
      latest.revision.deleted ? null : 1,
    ];
    try {
      await insert(sql, records.map(rowOf));
    } catch (error) {
      throw error instanceof DuplicateKeyError ? this.valueTaken(error) : error;
    }
  }

  private valueTaken(error: DuplicateKeyError): ConflictError {
    const { layout } = this;
    const taken = layout.definition.indexes.find((index) => error.isIn(layout.currentIndex(index)));
    const columns = taken?.columns.map((column) => column.name) ?? [];
    return new ConflictError(
      `Another ${layout.definition.name} has this ${columns.join(' and ') || 'value'}`,
      { columns },
    );
  }

  private async indexWords(
    sql: Sql,
    records: readonly Latest[],
    outdated: readonly Latest[],
  ): Promise<void> {
    const { dialect, searchTable, definition } = this.layout;
    if (outdated.length > 0) {
      const [rows, params] = dialect.search.rowsOf(
        searchTable!,
        outdated.map(({ ordinal }) => ordinal),
      );
      await sql(`DELETE FROM ${dialect.table(searchTable!)} WHERE ${rows}`, params);
    }
    const rows = records.map(({ ordinal, revision, upgraded }) => [
      dialect.search.encodeOrdinal(ordinal),
      searchableWords(definition, upgraded ?? revision.data).join(' '),
    ]);
    await insertInto(dialect, searchTable!, ['ordinal', 'words'])(sql, rows);
  }
}
