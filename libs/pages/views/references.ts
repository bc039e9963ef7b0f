import { HttpException } from '@nestjs/common';
import { getPath } from 'nestjs-immutable/core';
import { parseId, type ColumnReference, type RegisteredModel } from 'nestjs-immutable/model';
import type { Shown } from '../render/shown.js';
import { isRecordPage, type RecordPage } from './paging.js';
import {
  recordUrl,
  titleOf,
  titlePropertiesOf,
  type Resource,
  type ShownRecord,
} from './resource.js';

/** A field that points at a record which this session can list. */
export interface Reference extends ColumnReference {
  readonly target: Resource;
}

export const MAX_CHOICES = 20;
const SCANNED_AT_ONCE = 1000;
const SCAN_MS = 5000;

export function referencesOf(resource: Resource): Reference[] {
  return [...resource.model.relations.values()].flatMap((relation) => {
    const target =
      relation.kind === 'parent' &&
      !resource.model.conceals(relation.toTarget.column.path) &&
      resource.other(relation.target);
    return target ? { ...relation.toTarget, target } : [];
  });
}

/** Empty if the list refuses. */
async function list(target: Resource, query: object): Promise<RecordPage> {
  const page = await target.run('list', { ...query, count: false }).catch((error: unknown) => {
    if (error instanceof Error && !(error instanceof HttpException && error.getStatus() < 500))
      throw error;
  });
  return isRecordPage(page) ? page : { records: [], result: {} };
}

/** By the values that point at them. */
export async function referenced(
  { target, key }: Reference,
  values: readonly unknown[],
  asOf?: string,
): Promise<Map<unknown, ShownRecord>> {
  const ids = [...new Set(values.flatMap((value) => parseId(value) ?? []))];
  if (ids.length === 0) return new Map();
  const { records } = await list(target, {
    where: { [key]: ids },
    limit: ids.length,
    asOf: key === 'id' ? undefined : asOf,
  });
  return new Map(records.map((record) => [record[key], record]));
}

/** Gives, for a record and a dotted path, the link to what it points at there. */
export async function referenceLinks(
  resource: Resource,
  records: readonly Pick<ShownRecord, 'data'>[],
  asOf?: string,
): Promise<(record: Pick<ShownRecord, 'data'>, path: string) => Shown | undefined> {
  const found = new Map<string, [Reference, Map<unknown, ShownRecord>]>();
  for (const reference of referencesOf(resource)) {
    const { path } = reference.column;
    found.set(path.join('.'), [
      reference,
      await referenced(
        reference,
        records.map(({ data }) => getPath(data, path)),
        asOf,
      ),
    ]);
  }
  return ({ data }, path) => {
    const [reference, others] = found.get(path) ?? [];
    const other = others?.get(getPath(data, reference!.column.path));
    if (!other) return undefined;
    const { target, key } = reference!;
    const href =
      key === 'id' ? `${target.base}/${other.id}?current=false` : recordUrl(target, other, asOf);
    return {
      link: {
        title: titleOf(target.model, other),
        href: target.offers('read', other.id) ? href : undefined,
      },
    };
  };
}

/** The column that holds what its records are called, if one does. */
export function titleColumnOf(model: RegisteredModel): string | undefined {
  const { columns, schema } = model.definition;
  const columnOf = (name: string): string | undefined =>
    columns.find(({ path, type }) => type === 'string' && path.join('.') === name)?.name;
  const title = titlePropertiesOf(model).find(
    (name) =>
      !model.conceals([name]) &&
      (columnOf(name) ?? getPath(schema.json, ['properties', name, 'type']) === 'string'),
  );
  return title && columnOf(title);
}

/** Records whose title holds the text. `more` says that there may be others. */
export async function findRecords(
  target: Resource,
  given: string,
): Promise<{ records: ShownRecord[]; more: boolean }> {
  const [text, { model }] = [given.trim(), target];
  const ask = async (query: object): Promise<{ records: ShownRecord[]; more: boolean }> => {
    const { records, result } = await list(target, { ...query, limit: MAX_CHOICES });
    return { records, more: result.next !== undefined };
  };
  if (text === '') return ask({});
  if (parseId(text)) return ask({ where: { id: text }, current: true });
  const column = titleColumnOf(model);
  if (column) {
    // An exact title must not be crowded out by longer ones.
    const [exact, partial] = [
      await ask({ where: { [column]: { eq: text } } }),
      await ask({ where: { [column]: { contains: text } }, order: column }),
    ];
    return {
      records: [
        ...exact.records,
        ...partial.records.filter(({ id }) => !exact.records.some((one) => one.id === id)),
      ],
      more: partial.more,
    };
  }
  const searched = model.definition.spec.searchable?.length
    ? await ask({ search: text })
    : undefined;
  return searched?.records.length ? searched : scan(target, text.toLowerCase());
}

/** Where no index knows the titles. */
async function scan(
  target: Resource,
  text: string,
): Promise<{ records: ShownRecord[]; more: boolean }> {
  const found: ShownRecord[] = [];
  const end = performance.now() + SCAN_MS;
  for (let cursor: string | undefined; ;) {
    const { records, result } = await list(target, { cursor, limit: SCANNED_AT_ONCE });
    found.push(
      ...records.filter((record) => titleOf(target.model, record).toLowerCase().includes(text)),
    );
    cursor = result.next;
    if (!cursor || found.length > MAX_CHOICES || performance.now() > end)
      return {
        records: found.slice(0, MAX_CHOICES),
        more: cursor !== undefined || found.length > MAX_CHOICES,
      };
  }
}
