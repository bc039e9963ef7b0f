import {
  canonicalJson,
  checkOptions,
  ConfigurationError,
  invalid,
  ValidationError,
  type PlainObject,
  type Problem,
  type Session,
} from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { valueIn, type Value } from '../../definition/column-values.js';
import type { Column } from '../../definition/columns.js';
import type { Index } from '../../definition/model-definition.js';
import { requireReason, withReason } from '../../record/change-sets.js';
import type { Importer, ImportOptions, ImportResult } from '../../record/import-types.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { SeenValues } from '../../store/seen-values.js';
import { mergePatch } from '../write/json-data.js';
import { followReferences } from '../write/references.js';
import { readRow, type ImportRow } from './import-row.js';

type Rows = Parameters<Importer['write']>[0];
type Numbered = ImportRow & { readonly index: number };
type OnProblem = Parameters<Importer['check']>[1];

const ROWS_AT_ONCE = 500;
const SIZE_AT_ONCE = 4 * 1024 * 1024;

/** Names the row in what is the row's own fault. */
function blame(index: number, error: unknown): unknown {
  if (error instanceof ConflictError) {
    error.message = `row ${index}: ${error.message}`;
    Object.assign(error.getResponse(), { message: error.message });
  }
  if (!(error instanceof ValidationError)) return error;
  return new ValidationError(
    error.errors.map(({ path, message }) => ({
      path: `${index}.${path}`,
      message: `row ${index}: ${message}`,
    })),
  );
}

/** What else is missing, a hook may yet add. */
function withoutKey({ checked }: ImportRow, path: string): ValidationError {
  const problems: Problem[] = checked.findings.filter((one) => !one.missing || one.path === path);
  if (!problems.some((one) => one.path === path))
    problems.push({ path, message: `${path} is required, since it is the key` });
  return new ValidationError(problems);
}

function problemsOf(check: Promise<unknown>): Promise<readonly Problem[]> {
  return check.then(
    () => [],
    (error: Error) => (error instanceof ValidationError ? error.errors : Promise.reject(error)),
  );
}

/** Takes rows through the model's own create and update. Call its methods in its session. */
export class RowImporter implements Importer {
  private readonly key?: Column;

  constructor(
    private readonly model: RegisteredModel,
    private readonly options: ImportOptions,
    private readonly session: Session,
  ) {
    const mapping = ['string', 'function'] as const;
    checkOptions('import', options, {
      key: 'string',
      accountId: mapping,
      createTime: mapping,
      transform: 'boolean',
      reason: 'string',
      allow: 'boolean',
      onProgress: 'function',
    });
    const unique = this.uniqueIndexes.flatMap(({ columns }) =>
      columns.length === 1 ? columns : [],
    );
    this.key = unique.find(({ name }) => name === options.key);
    if (options.key === undefined || this.key) return;
    throw new ConfigurationError(
      `The key of an import must be a unique column, and "${options.key}" is none. Model ${model.definition.name} has: ${unique.map(({ name }) => name).join(', ') || 'none'}.`,
    );
  }

  write(rows: Rows): Promise<ImportResult> {
    return withReason(this.model.models, this.options.reason, () => this.writeAll(rows));
  }

  check(rows: Rows, onProblem: OnProblem): Promise<void> {
    return withReason(this.model.models, this.options.reason, () => this.checkAll(rows, onProblem));
  }

  private async writeAll(rows: Rows): Promise<ImportResult> {
    const total = { created: 0, updated: 0, unchanged: 0 };
    const fail: OnProblem = (index, problem) => {
      throw blame(index, new ValidationError([problem]));
    };
    for await (const batch of this.batchesOf(rows, fail, !this.key)) {
      const outcomes = await this.model.store.database.transaction(async () => {
        const existing = await this.recordsWithKeys(batch);
        return this.model.store.inBulk(
          batch,
          (row) => this.writeOne(row, existing),
          (error, row) => blame(row.index, error),
        );
      });
      for (const outcome of outcomes) total[outcome]++;
      this.options.onProgress?.({ ...total });
    }
    return total;
  }

  private async checkAll(rows: Rows, onProblem: OnProblem): Promise<void> {
    const { model } = this;
    if (model.definition.spec.requireReason) requireReason(model.models, model.definition.name);
    const hasHooks =
      model.runtime.registry.binds.hooksOf(`${model.moduleName}.create`, 'before').length > 0;
    const seen = new Map(this.uniqueIndexes.map((index) => [index, new SeenValues()]));
    for await (const batch of this.batchesOf(rows, onProblem)) {
      const existing = await this.recordsWithKeys(batch);
      for (const row of batch) {
        const record = existing.get(row.key!);
        const problems = record
          ? await this.problemsOfUpdate(record, row)
          : [
              ...row.checked.findings.filter(({ missing }) => !(missing && hasHooks)),
              ...(await problemsOf(followReferences(model, row.checked, this.options.allow))),
            ];
        for (const problem of problems) onProblem(row.index, problem);
      }
      for (const [index, values] of seen)
        await this.checkUnique(batch, index, values, existing, onProblem);
    }
  }

  private get uniqueIndexes(): Index[] {
    return this.model.definition.indexes.filter(
      ({ unique, columns }) => unique && !columns.some(({ builtIn }) => builtIn),
    );
  }

  private async *batchesOf(
    rows: Rows,
    onProblem: OnProblem,
    areNew = false,
  ): AsyncGenerator<Numbered[]> {
    const { model, options, key, session } = this;
    if (
      typeof rows !== 'object' ||
      !(Symbol.iterator in Object(rows) || Symbol.asyncIterator in Object(rows))
    )
      throw invalid('rows', 'must be an array, or another iterable');
    let [batch, size, count] = [[] as Numbered[], 0, 0];
    for await (const given of rows) {
      const index = count++;
      try {
        const row = await readRow(model, given, options, key, session, areNew);
        if (row.key === null) throw withoutKey(row, key!.path.join('.'));
        batch.push({ ...row, index });
        size += row.checked.json.length;
      } catch (error) {
        if (!(error instanceof ValidationError)) throw error;
        for (const problem of error.errors) onProblem(index, problem);
      }
      if (batch.length < ROWS_AT_ONCE && size < SIZE_AT_ONCE) continue;
      yield batch;
      [batch, size] = [[], 0];
    }
    if (batch.length > 0) yield batch;
  }

  private find(where: PlainObject): Promise<ImmutableRecord[]> {
    const { allow } = this.options;
    return this.model.call('query', {
      where,
      all: true,
      view: false,
      fresh: true,
      complete: true,
      allow,
    });
  }

  private async recordsWithKeys(batch: readonly ImportRow[]): Promise<Map<Value, ImmutableRecord>> {
    const { key } = this;
    const records = key ? await this.find({ [key.name]: batch.map((row) => row.key) }) : [];
    return new Map(records.map((record) => [valueIn(originOf(record).opened.data, key!), record]));
  }

  private changes(
    record: ImmutableRecord,
    { patch, accountId = record.accountId }: ImportRow,
  ): boolean {
    const data = record.data as PlainObject;
    // Without the nulls on either side: a row does not tell one from no value.
    return (
      accountId !== record.accountId ||
      canonicalJson(mergePatch(mergePatch({}, data), patch)) !== canonicalJson(mergePatch({}, data))
    );
  }

  private updateOf(
    record: ImmutableRecord,
    { patch, accountId, createTime = '' }: ImportRow,
  ): PlainObject & { id: string } {
    return {
      id: record.id,
      data: patch,
      accountId,
      createTime: createTime > record.createTime ? createTime : undefined,
      allow: this.options.allow,
      transformed: true,
      // A hook may undo the difference.
      skipUnchanged: true,
    };
  }

  private async writeOne(
    row: ImportRow,
    existing: Map<Value, ImmutableRecord>,
  ): Promise<keyof ImportResult> {
    const { model } = this;
    const record = existing.get(row.key!);
    if (record && !this.changes(record, row)) return 'unchanged';
    const { data, accountId, createTime } = row;
    const written = await (record
      ? model.call<ImmutableRecord>('update', this.updateOf(record, row))
      : model.call<ImmutableRecord>('create', {
          data,
          accountId,
          createTime,
          allow: this.options.allow,
          transformed: true,
          imported: this.options.transform === false ? 'export' : 'rows',
        }));
    if (this.key) existing.set(row.key!, written);
    return !record ? 'created' : written.id === record.id ? 'unchanged' : 'updated';
  }

  private async problemsOfUpdate(
    record: ImmutableRecord,
    row: ImportRow,
  ): Promise<readonly Problem[]> {
    const { model, session } = this;
    if (!this.changes(record, row)) return [];
    return problemsOf(model.operations.rehearse({ ...this.updateOf(record, row), session }));
  }

  private async checkUnique(
    batch: readonly Numbered[],
    { columns }: Index,
    seen: SeenValues,
    existing: ReadonlyMap<Value, ImmutableRecord>,
    onProblem: OnProblem,
  ): Promise<void> {
    const valuesOf = (data: PlainObject): Value[] => columns.map((column) => valueIn(data, column));
    const rows = batch.filter(({ checked }) => !valuesOf(checked.data).includes(null));
    const where = Object.fromEntries(
      columns.map((column) => [
        column.name,
        rows.map(({ checked }) => valueIn(checked.data, column)),
      ]),
    );
    const holders = columns[0] === this.key && columns.length === 1 ? [] : await this.find(where);
    const taken = new Map(
      holders.map((record) => [canonicalJson(valuesOf(originOf(record).opened.data)), record.id]),
    );
    const path = columns[0].path.join('.');
    const names = columns.map(({ name }) => name).join(' and ');
    for (const row of rows) {
      const values = valuesOf(row.checked.data);
      const holder = taken.get(canonicalJson(values));
      if (!seen.add(values))
        onProblem(row.index, {
          path,
          message: `${names} is unique, and an earlier row has the same`,
        });
      else if (holder && holder !== existing.get(row.key!)?.id)
        onProblem(row.index, { path, message: `${names} is unique, and a record has the same` });
    }
  }
}
