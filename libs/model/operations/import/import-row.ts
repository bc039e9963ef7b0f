import {
  invalid,
  isObject,
  omit,
  own,
  toId,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { NO_ACCOUNT, valueIn, type Value } from '../../definition/column-values.js';
import type { Column } from '../../definition/columns.js';
import type { ImportOptions } from '../../record/import-types.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { Create, givenTime } from '../write/create.js';
import type { Checked } from '../write/data-check.js';
import { asValidated, mergePatch } from '../write/json-data.js';
import { readSupplied } from '../write/supplied-data.js';

/** A row, transformed once. */
export interface ImportRow {
  /** As a patch: `null` removes. */
  readonly patch: PlainObject;
  /** As the data of a new record. */
  readonly data: PlainObject;
  readonly checked: Checked;
  readonly key?: Value;
  readonly accountId?: string;
  readonly createTime?: string;
}

function ownerFrom(value: unknown): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint')
    throw invalid('accountId', 'must be text or a number');
  // As a session makes an account id of it.
  return value === NO_ACCOUNT ? value : toId(value);
}

export async function readRow(
  model: RegisteredModel,
  row: unknown,
  { accountId, createTime, transform }: ImportOptions,
  key: Column | undefined,
  session: Session,
  /** The row will be created in any case, and checked then. */
  isNew = false,
): Promise<ImportRow> {
  if (!isObject(row)) throw invalid('', 'must be an object');
  const mapped = (option: ImportOptions['createTime'] | ImportOptions['accountId']): unknown =>
    (typeof option === 'string' ? own(row, option) : option?.(row)) ?? undefined;
  const { shape } = model.definition;
  const taken = [accountId, createTime].filter(
    (name) => typeof name === 'string' && !shape.declared.has(name),
  );
  const given = taken.length > 0 ? omit(row, taken as string[]) : row;
  const patch = await readSupplied(model, given, session, {
    done: transform === false ? given : undefined,
  });
  // What has been stored may hold a null. In any other row it stands for no value, as in a table.
  const data = transform === false ? patch : mergePatch({}, patch);
  const { checked } = isNew
    ? { checked: { data, json: JSON.stringify(data), values: [], findings: [] } }
    : await new Create(model).check(data, session, {
        transformed: true,
        imported: transform === false ? 'export' : 'rows',
      });
  return {
    patch: asValidated(patch, checked.data),
    data,
    checked,
    key: key && valueIn(checked.data, { ...key, default: null }),
    accountId: ownerFrom(mapped(accountId)),
    createTime: givenTime(mapped(createTime) || undefined),
  };
}
