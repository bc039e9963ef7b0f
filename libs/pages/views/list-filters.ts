import type { Request } from 'nestjs-immutable/controller';
import { getPath, type JsonSchema } from 'nestjs-immutable/core';
import type { Column, RegisteredModel } from 'nestjs-immutable/model';
import { labelOf, wordsOf } from '../render/wording.js';
import { fromLocal, toLocal, UTC, zoneIn } from '../render/zones.js';
import { parametersOf } from './paging.js';
import { titleColumnOf } from './references.js';
import { listLink, mayEver, type Resource } from './resource.js';

interface Filter {
  name: string;
  label: string;
  type?: string;
  choices?: [value: string, title: string][];
}

/** Marks a request as sent by the filter form, whose empty fields mean "any". It holds the zone of its times. */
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

function filtersFor(model: RegisteredModel, { name, path, type }: Column, zone: string): Filter[] {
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
  if (!input) return [{ name, label: label.replace(/ Original Id$/, ' id'), type: 'text' }];
  const where = type === 'time' ? ` (${zone})` : '';
  return [
    { name: `${name}[gte]`, label: `${label} from${where}`, type: input },
    { name: `${name}[lte]`, label: `${label} to${where}`, type: input },
  ];
}

function arrayFilters({ model }: Resource): Filter[] {
  return model.definition.arrays
    .filter(({ name, path }) => !model.conceals(path) && !TAKEN_NAMES.test(name))
    .map(({ name }) => ({ name, label: `${labelOf(name)} include`, type: 'text' }));
}

/** By what the related records are called. */
function relationFilters({ model, filterRelations }: Resource): Filter[] {
  return [...filterRelations].flatMap(([name, { columns }]) => {
    const texts = [...columns.values()].filter(({ type, array }) => type === 'string' && !array);
    const title = titleColumnOf(model.relations.get(name)!.target);
    const column = texts.find((one) => one.name === title) ?? texts[0];
    return column
      ? {
          name: `${name}.${column.name}[contains]`,
          label: `${labelOf(name)} ${wordsOf(column.name)}`,
          type: 'text',
        }
      : [];
  });
}

/** The search box and the filter form, filled in from the request. */
export function listFilters(resource: Resource, request: Request): object {
  const { model } = resource;
  const { definition } = model;
  const parameters = parametersOf(request);
  const filters = openColumns(model)
    .filter(({ name }) => !TAKEN_NAMES.test(name))
    .flatMap((column) => filtersFor(model, column, resource.zone));
  filters.push(...arrayFilters(resource), ...relationFilters(resource));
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
    const given = parameters.get(filter.name) ?? '';
    const value = (filter.type === RANGE_INPUTS.time && toLocal(given, resource.zone)) || given;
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
    kept: [[FROM_FORM, resource.zone], ...kept].map(([name, value]) => ({ name, value })),
  };
}

/** Where to send a request from the filter form: the same list, without the empty fields. */
export function tidyFilterUrl(resource: Resource, request: Request): string | undefined {
  const parameters = parametersOf(request);
  if (!parameters.has(FROM_FORM)) return undefined;
  const filled = [...parameters].filter(([name, value]) => name !== FROM_FORM && value !== '');
  // The address holds instants, so that it means the same to whoever gets it.
  const zone = zoneIn(parameters.get(FROM_FORM)) ?? UTC;
  const isTime = (name: string): boolean =>
    name === 'asOf' ||
    resource.model.definition.filterable.get(name.split('[')[0])?.type === 'time';
  const pairs = filled.map(([name, value]) => [
    name,
    (zone !== UTC && isTime(name) && fromLocal(value, zone)) || value,
  ]);
  const query = new URLSearchParams(pairs).toString();
  return listLink(resource).href + (query && `?${query}`);
}
