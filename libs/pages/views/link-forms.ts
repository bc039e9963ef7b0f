import { present, type LinkForm, type Request } from 'nestjs-immutable/controller';
import { ConfigurationError, didYouMean, getPath, invalid, toArray } from 'nestjs-immutable/core';
import {
  requireRelation,
  unlessDenied,
  type ImmutableRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { View } from '../render/view.js';
import { labelOf, wordsOf } from '../render/wording.js';
import { parametersOf } from './paging.js';
import { findRecords } from './references.js';
import { reasonField, titleOf, trailOf, type Resource, type ShownRecord } from './resource.js';

type Relation = NonNullable<ReturnType<RegisteredModel['relations']['get']>>;

/** More than anyone would scroll through. A form's `query` may set its own limit. */
const MAX_CHOICES = 200;

/** A form names its relation, or the model at the other end of it. */
export function relationOf(
  { relations }: RegisteredModel,
  form: LinkForm,
  culprit = 'A page',
): Relation {
  if (form.type !== 'link')
    throw new ConfigurationError(`${culprit} has a form whose type is not "link".`);
  const relation =
    relations.get(form.model) ??
    [...relations.values()].find(({ target }) => target.definition.name === form.model);
  if (relation) return relation;
  throw new ConfigurationError(
    `${culprit} has a form for "${form.model}", which is no relation of its model.` +
      didYouMean(String(form.model), relations.keys()),
  );
}

/** Finds a property of the data or of the record, also under a column's name such as `tagId`. */
function propertyOf(
  { definition }: RegisteredModel,
  record: ShownRecord,
  name?: string,
): string | undefined {
  if (name === undefined) return undefined;
  const bare = name.replace(new RegExp(`^${definition.name}(.)`), (_, first: string) =>
    first.toLowerCase(),
  );
  const path = definition.columns.find((column) => column.name === name)?.path ?? name;
  const value =
    getPath(record.data, name) ??
    getPath(record.data, path) ??
    getPath(record, name) ??
    getPath(record, bare);
  return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
}

export function choiceOf(
  target: RegisteredModel,
  { input = {} }: LinkForm,
  other: unknown,
): { originalId: string; id: string; value: string; title: string } {
  const record = present(other) as ShownRecord;
  return {
    id: record.id,
    originalId: record.originalId,
    value: propertyOf(target, record, input.optionValueProperty) ?? record.id,
    title: propertyOf(target, record, input.optionTitleProperty) ?? titleOf(target, record),
  };
}

/** For each of the `forms` of `read`: what is linked to the record, and what else could be. */
export async function linkForms(
  resource: Resource,
  id: string,
  mayChange: boolean,
  asOf?: string,
): Promise<object[]> {
  const { model, base } = resource;
  const { forms = [], query: readQuery } = resource.options('read') ?? {};
  if (forms.length === 0) return [];
  const byId = { where: { id }, one: true, view: false, allow: readQuery?.allow };
  const record = await unlessDenied(model.call<ImmutableRecord | undefined>('query', byId));
  if (!record) return [];

  const describe = async (form: LinkForm): Promise<object> => {
    const { name, target } = relationOf(model, form);
    const load = async (loading: Promise<unknown>): Promise<ReturnType<typeof choiceOf>[]> =>
      toArray(await unlessDenied(loading)).map((other) => choiceOf(target, form, other));
    const { raw: _raw, ...given } = form.query ?? {};
    const query = { limit: MAX_CHOICES, ...given, all: true, plain: false };
    const linked = await load(
      record.query({ relation: name, asOf, all: true, limit: query.limit, order: query.order }),
    );
    const offered =
      mayChange && resource.offers('link', id) ? await load(target.call('query', query)) : [];
    const unlink =
      mayChange &&
      resource.offers('unlink', id) &&
      `${base}/${id}/unlink?relation=${encodeURIComponent(name)}`;
    return {
      relation: name,
      title: labelOf(name),
      noun: wordsOf(target.definition.name),
      action: `${base}/${id}/link`,
      reason: reasonField(resource),
      // A form's own query narrows the choices, and a search would go past it.
      searchable: offered.length >= query.limit && !form.query?.where && !!resource.other(target),
      linked: linked.map((other) => ({
        ...other,
        unlink: unlink && `${unlink}&relationId=${other.id}`,
      })),
      options: offered.filter(
        ({ originalId }) => !linked.some((other) => other.originalId === originalId),
      ),
    };
  };
  return Promise.all(forms.map(describe));
}

/** Finds the record to link among more than a list of choices holds. */
export async function linkSearchView(
  resource: Resource,
  id: string,
  request: Request,
): Promise<View> {
  const parameters = parametersOf(request);
  const { name, target } = requireRelation(
    resource.model,
    parameters.get('relation') ?? 'relation',
  );
  const other = resource.other(target);
  if (!other || !parameters.has('search')) throw invalid('relationId', 'is not the id of a record');
  const [search, action] = [parameters.get('search')!, `${resource.base}/${id}/link`];
  const { records, more } = await findRecords(other, search);
  const found = records.map((record) => ({
    title: titleOf(target, record),
    href: `${action}?relation=${encodeURIComponent(name)}&relationId=${record.id}`,
  }));
  const noun = wordsOf(target.definition.name);
  return {
    template: 'link-search',
    title: `Link a ${noun}`,
    trail: trailOf(resource),
    data: { relation: name, noun, search, action, found, more },
  };
}
