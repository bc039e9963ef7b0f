import {
  ConfigurationError,
  getPath,
  isPlainObject,
  mapValues,
  pathKeys,
  refuseNearMisses,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import { parseId } from '../../definition/column-values.js';
import type { QueryArgs, ResolveOptions } from '../../filter/query-types.js';
import { checkPageSize } from '../../record/page-size.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { byReference, loadAll } from './load-related.js';

interface Target {
  readonly path: string[];
  readonly setPath: string[];
  readonly model: RegisteredModel;
  readonly isOriginalId: boolean;
  readonly queryArgs: ResolveOptions['queryArgs'];
}

const RESOLVE_OPTIONS = ['modelName', 'isOriginalId', 'setProperty', 'queryArgs'];

type Wanted = { readonly id: string; readonly latest: boolean };

/** `bar`, `bars`, `barId`, `barIds`, `barOriginalId` and `barOriginalIds` all refer to `bar`. */
function targetOf(
  owner: RegisteredModel,
  path: string[],
  options: ResolveOptions,
): Target | undefined {
  const property = path.at(-1)!;
  const [, stem, suffix = '', plural] = /^(.*?)(OriginalId|Id)?(s?)$/s.exec(property)!;
  const { models } = owner;
  const model = options.modelName
    ? models.get(options.modelName, `Resolving "${property}"`)
    : (models.find(property) ?? models.find(stem));
  if (!model) return undefined;
  const sibling = suffix && !models.find(property) ? stem + plural : property;
  return {
    path,
    model,
    setPath: options.setProperty ? pathKeys(options.setProperty) : [...path.slice(0, -1), sibling],
    isOriginalId: options.isOriginalId ?? suffix === 'OriginalId',
    queryArgs: options.queryArgs,
  };
}

function targetsOf(
  model: RegisteredModel,
  data: readonly PlainObject[],
  resolve: QueryArgs['resolve'],
): Target[] {
  if (typeof resolve !== 'object') {
    const keys = new Set(data.flatMap((one) => Object.keys(one)));
    // A hidden id would come out under its visible sibling.
    return [...keys].flatMap((key) =>
      model.conceals([key]) ? [] : (targetOf(model, [key], {}) ?? []),
    );
  }
  return Object.entries(resolve).flatMap(([path, options]) => {
    if (!options) return [];
    if (options !== true) refuseNearMisses(`Resolving "${path}"`, options, RESOLVE_OPTIONS);
    const target = targetOf(model, pathKeys(path), options === true ? {} : options);
    if (target) return target;
    throw new ConfigurationError(
      `"${path}" is not named after a model. Give its modelName to resolve it.`,
    );
  });
}

/** Rebuilds an id, an array of them or an object keyed by them. Undefined if it is none of these. */
function replaceIds(
  value: unknown,
  target: Target,
  lookUp: (wanted: Wanted) => unknown,
): { value: unknown } | undefined {
  const { name } = target.model.definition;
  const wantedBy = (item: unknown): Wanted | undefined => {
    const originalId = isPlainObject(item) ? parseId(item[`${name}OriginalId`]) : undefined;
    const id = originalId ?? parseId(isPlainObject(item) ? item[`${name}Id`] : item);
    return id
      ? { id, latest: isPlainObject(item) ? id === originalId : target.isOriginalId }
      : undefined;
  };
  const items = Array.isArray(value)
    ? (value as unknown[])
    : isPlainObject(value)
      ? Object.keys(value)
      : [value];
  if (!items.every(wantedBy)) return undefined;
  const find = (item: unknown): unknown => lookUp(wantedBy(item)!);
  if (Array.isArray(value)) return { value: items.map(find).filter(Boolean) };
  return { value: isPlainObject(value) ? mapValues(value, (_item, id) => find(id)) : find(value) };
}

/** Carries out a query's `resolve`, with a query for each property rather than for each record. */
export async function resolveReferences(
  model: RegisteredModel,
  given: PlainObject[],
  args: QueryArgs,
): Promise<PlainObject[]> {
  let data = given;
  for (const target of targetsOf(model, given, args.resolve)) {
    const wanted: Wanted[] = [];
    for (const one of given)
      replaceIds(getPath(one, target.path), target, (item) => wanted.push(item));
    const found = new Map<string, ImmutableRecord>();
    for (const key of ['id', 'originalId'] as const) {
      const latest = key === 'originalId';
      const ids = wanted.filter((item) => item.latest === latest).map((item) => item.id);
      const records = await loadAll(target.model, ids, args, (chunk) =>
        byReference(target.queryArgs ?? {}, { key }, chunk),
      );
      for (const record of records) found.set(`${latest}${record[key]}`, record);
    }
    if (args.relatedLimit)
      checkPageSize(wanted.flatMap(({ id, latest }) => found.get(`${latest}${id}`) ?? []));
    data = data.map((one, index) => {
      const replaced = replaceIds(getPath(given[index], target.path), target, ({ id, latest }) =>
        found.get(`${latest}${id}`),
      );
      return replaced ? withPath(one, target.setPath, replaced.value) : one;
    });
  }
  return data;
}
