import type { Field, Request } from 'nestjs-immutable/controller';
import { getPath, pathKeys, type JsonSchema, type Problem } from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { shownBriefly, shownTime, type Shown } from '../render/shown.js';
import type { View } from '../render/view.js';
import { labelOf, shortId, wordsOf } from '../render/wording.js';
import { listFilters, openColumns, schemaAt } from './list-filters.js';
import { pagingOf, parametersOf, urlWith, type RecordPage } from './paging.js';
import { referenceLinks } from './references.js';
import {
  listLink,
  mayEver,
  mayPropose,
  recordUrl,
  titleOf,
  type Resource,
  type ShownRecord,
} from './resource.js';

interface ListColumn {
  title: string;
  sortBy?: string;
  path?: string;
  cell(record: ShownRecord): Shown;
}

const DEFAULT_COLUMNS = 5;

function defaultFields({ definition, hidden }: RegisteredModel, { records }: RecordPage): Field[] {
  const properties = definition.schema.json.properties as Record<string, JsonSchema>;
  const declared = Object.keys(properties);
  const names = declared.length > 0 ? declared : records.flatMap(({ data }) => Object.keys(data));
  const isColumn = (name: string): boolean => definition.queryable.has(name);
  const brief = [...new Set(names)].filter(
    (name) => !hidden.has(name) && !['object', 'array'].includes(properties[name]?.type as string),
  );
  // The first one names the record. After it, what can be sorted is worth most.
  const chosen = new Set([...brief.slice(0, 1), ...brief.filter(isColumn), ...brief]);
  const kept = [...chosen].slice(0, DEFAULT_COLUMNS);
  return [
    ...(kept.length > 0 ? [] : [{ property: 'originalId', meta: true, title: 'Id' }]),
    ...brief.filter((name) => kept.includes(name)),
    { property: 'createTime', meta: true, title: 'Changed' },
  ];
}

function columnOf(model: RegisteredModel, field: Field): ListColumn {
  const { property, meta, title } =
    typeof field === 'string' ? ({ property: field } as Exclude<Field, string>) : field;
  if (meta || property === 'createTime') {
    return {
      title: title ?? labelOf(property),
      sortBy: model.definition.queryable.get(property)?.builtIn ? property : undefined,
      cell(record) {
        const value = getPath(record, property);
        if (property === 'createTime') return { time: shownTime(value) };
        return typeof value === 'string' ? { code: shortId(value) } : shownBriefly(value);
      },
    };
  }
  const path = pathKeys(property);
  const schema = schemaAt(model, path);
  return {
    title:
      title ?? (schema.title as string | undefined) ?? labelOf(property.replace(/OriginalId$/, '')),
    path: path.join('.'),
    sortBy: openColumns(model).find((column) => column.path.join('.') === path.join('.'))?.name,
    cell: ({ data }) => shownBriefly(getPath(data, path), schema),
  };
}

function headingOf({ title, sortBy }: ListColumn, request: Request): object {
  if (!sortBy) return { title };
  const order = parametersOf(request).get('order');
  const sort = order === sortBy ? 'ascending' : order === `-${sortBy}` ? 'descending' : undefined;
  const href = urlWith(request, {
    order: sort === 'ascending' ? `-${sortBy}` : sortBy,
    orderColumn: undefined,
    orderDirection: undefined,
    offset: undefined,
    cursor: undefined,
  });
  return { title, sort, href };
}

/** `problems` are those of a request whose filters could not be read. */
export async function listView(
  resource: Resource,
  request: Request,
  page: RecordPage,
  problems?: readonly Problem[],
): Promise<View> {
  const { model, base } = resource;
  const { fields = defaultFields(model, page), query } = resource.options('list') ?? {};
  const columns = fields.map((field) => columnOf(model, field));
  const asOf = parametersOf(request).get('asOf') ?? undefined;
  const linkAt = await referenceLinks(resource, page.records, asOf);
  const rows = page.records.map((record) => {
    const [first, ...cells] = columns.map(
      (column) => linkAt(record, column.path ?? '') ?? column.cell(record),
    );
    const isEmpty = !first || !Object.values(first).some(Boolean);
    return {
      record,
      name: titleOf(model, record),
      href: resource.offers('read', record.id) ? recordUrl(resource, record, asOf) : undefined,
      // It is a link already, to the record itself.
      first: isEmpty
        ? { code: shortId(record.originalId) }
        : first.link
          ? { text: first.link.title }
          : first,
      cells: cells.map((value, index) => ({ value, label: columns[index + 1].title })),
    };
  });
  const { href, title } = listLink(resource);
  const canCreate =
    resource.offers('create') && (mayEver(resource, 'create') || (await mayPropose(resource)));
  const create = { href: `${base}/new`, title: `New ${wordsOf(model.definition.name)}` };
  return {
    template: 'list',
    title,
    status: problems && 400,
    actions: canCreate ? [{ ...create, style: 'primary' }] : [],
    data: {
      ...page,
      href,
      all: asOf && !problems ? `${href}?asOf=${encodeURIComponent(asOf)}` : href,
      noun: title.toLowerCase(),
      messages: problems?.map(({ message }) => message),
      headings: columns.map((column) => headingOf(column, request)),
      rows,
      filters: listFilters(resource, request),
      paging: problems ? {} : pagingOf(request, page, query?.limit),
    },
  };
}
