import type { Request } from 'nestjs-immutable/controller';
import { getPath, type JsonSchema } from 'nestjs-immutable/core';
import type { Column, RegisteredModel } from 'nestjs-immutable/model';
import { labelOf } from '../render/wording.js';
import { parametersOf } from './paging.js';
import { listLink, mayEver, type Resource } from './resource.js';

interface Filter {
  name: string;
  label: string;
  type?: string;
  choices?: [value: string, title: string][];
}

/** Marks a request as sent by the filter form, whose empty fields mean "any". */
const FROM_FORM = '_filter';
const RANGE_INPUTS: Partial<Record<Column['type'], string>> = {
  int: 'number',
  smallint: 'number',
  number: 'number',
  decimal: 'number',
  date: 'date',
  time: 'datetime-local',
};
/** A column with one of these names can be reached only through `where`. */
const TAKEN_NAMES =
  /^(?:where|query|order(?:Column|Direction)?|limit|offset|cursor|count|search|deleted|with|asOf)$/;

export function schemaAt({ definition }: RegisteredModel, path: readonly string[]): JsonSchema {
  const keys = path.flatMap((key) => ['properties', key]);
  return (getPath(definition.schema.json, keys) as JsonSchema | undefined) ?? {};
}

export function openColumns(model: RegisteredModel): Column[] {
  return model.definition.columns.filter(
    ({ path, type }) => !model.conceals(path) && type !== 'data',
  );
}

function filtersFor(model: RegisteredModel, { name, path, type }: Column): Filter[] {
  const schema = schemaAt(model, path);
  const label = (schema.title as string | undefined) ?? labelOf(name);
  const choose = (choices: Filter['choices'] = []): Filter[] => [
    { name, label, choices: [['', 'Any'], ...choices] },
  ];
  if (schema.enum)
    return choose(
      (schema.enum as unknown[])
        .filter((v) => v !== null)
        .map(String)
        .map((v) => [v, v]),
    );
  if (type === 'boolean')
    return choose([
      ['true', 'Yes'],
      ['false', 'No'],
    ]);
  if (type === 'string') return [{ name: `${name}[contains]`, label, type: 'text' }];
  const input = RANGE_INPUTS[type];
  if (!input) return [{ name, label, type: 'text' }];
  return [
    { name: `${name}[gte]`, label: `${label} from`, type: input },
    { name: `${name}[lte]`, label: `${label} to`, type: input },
  ];
}

/** The search box and the filter form, filled in from the request. */
export function listFilters(resource: Resource, request: Request): object {
  const { model } = resource;
  const { definition } = model;
  const parameters = parametersOf(request);
  const filters = openColumns(model)
    .filter(({ name }) => !TAKEN_NAMES.test(name))
    .flatMap((column) => filtersFor(model, column));
  if (definition.has('d') && resource.offers('undelete') && mayEver(resource, 'undelete')) {
    const choices: Filter['choices'] = [
      ['', 'Hide'],
      ['true', 'Include'],
      ['only', 'Only deleted'],
    ];
    filters.push({ name: 'deleted', label: 'Deleted records', choices });
  }
  const searchable = Boolean(definition.spec.searchable?.length);
  const fields = filters.map(({ choices, ...filter }) => {
    const value = parameters.get(filter.name) ?? '';
    const options = choices?.map(([id, title]) => ({ value: id, title, selected: id === value }));
    return { ...filter, value, options };
  });
  const inForm = [...filters.map(({ name }) => name), 'search', 'offset', 'cursor'];
  const count = fields.filter(({ value }) => value !== '').length;
  const kept = [...parameters].filter(([name]) => !inForm.includes(name));
  const search = parameters.get('search') ?? '';
  const narrows = ([name]: string[]): boolean => !/^(?:order|limit|count|with)/.test(name);
  return {
    fields,
    count,
    searchable,
    search,
    present: searchable || fields.length > 0,
    active: count > 0 || search !== '' || kept.some(narrows),
    kept: [[FROM_FORM, '1'], ...kept].map(([name, value]) => ({ name, value })),
  };
}

/** Where to send a request from the filter form: the same list, without the empty fields. */
export function tidyFilterUrl(resource: Resource, request: Request): string | undefined {
  const parameters = parametersOf(request);
  if (!parameters.has(FROM_FORM)) return undefined;
  const filled = [...parameters].filter(([name, value]) => name !== FROM_FORM && value !== '');
  const query = new URLSearchParams(filled).toString();
  return listLink(resource).href + (query && `?${query}`);
}
