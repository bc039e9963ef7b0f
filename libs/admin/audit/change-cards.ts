import { Injectable } from '@nestjs/common';
import type { ShownChange } from 'nestjs-immutable/change-set';
import { getPath, isObject, omit, own, type PlainObject } from 'nestjs-immutable/core';
import {
  NO_ACCOUNT,
  NotFoundError,
  unlessDenied,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { labelOf, recordUrl, shortId, titleOf, type ShownRecord } from 'nestjs-immutable/pages';
import { AccountDirectory } from '../people/account-directory.js';
import { titledChanges } from '../records/marked-changes.js';
import type { ModelResource } from '../records/model-resource.js';
import { Resources } from '../records/resources.js';
import { parentOf } from '../records/timeline.js';
import type { AdminVisit } from '../site/admin-visit.js';

export interface Named {
  title: string;
  href?: string;
}

/** What will happen, what has, and what the stylesheet calls that. */
const WORDS = {
  create: ['create', 'created', 'created'],
  update: ['change', 'changed', 'changed'],
  replace: ['change', 'changed', 'changed'],
  delete: ['delete', 'deleted', 'deleted'],
  undelete: ['restore', 'restored', 'restored'],
  link: ['link', 'linked', 'joined'],
  unlink: ['unlink', 'unlinked', 'parted'],
};

export const keysOf = (pointer: string): string[] =>
  pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));

/** Without a value, it removes. */
function withValue(data: unknown, [key, ...rest]: string[], value: unknown): PlainObject {
  const object = isObject(data) ? data : {};
  const inner = rest.length > 0 ? withValue(own(object, key), rest, value) : value;
  return inner === undefined ? omit(object, [key]) : { ...object, [key]: inner };
}

const patched = (data: PlainObject, diff: ShownChange['diff']): PlainObject =>
  diff.reduce(
    (result, step) =>
      withValue(result, keysOf(step.path), step.op === 'remove' ? undefined : step.value),
    data,
  );

/** The data of the `admin/change` template. */
@Injectable()
export class ChangeCards {
  constructor(
    private readonly resources: Resources,
    private readonly directory: AccountDirectory,
  ) {}

  /** A change that is not `made` yet is shown against the present. */
  async of(visit: AdminVisit, change: ShownChange, made: boolean): Promise<object> {
    const resource = this.resources.find(visit, change.model);
    const record = change.record as ShownRecord | undefined;
    const card = (action: ShownChange['action'], rest: object): object => ({
      event: WORDS[action][2],
      verb: WORDS[action][made ? 1 : 0],
      model: labelOf(change.model),
      ...rest,
    });
    if (!resource) return card(change.action, {});
    const ends = await this.endsOf(visit, resource, change);
    if (ends) {
      const action = change.action === 'delete' || change.action === 'unlink' ? 'unlink' : 'link';
      return card(action, { model: undefined, subject: ends[0], other: ends[1] });
    }
    const present = record?.data ?? {};
    // The diff is empty where the session is not shown the parent.
    const parent =
      made && change.diff.length > 0 ? await parentOf(resource, record!, []) : undefined;
    const [before, after] = made
      ? [parent?.data ?? {}, present]
      : [present, patched(present, change.diff)];
    const subject = record
      ? {
          title: titleOf(resource.model, record),
          href: `${resource.base}/${record.originalId}/history`,
        }
      : { title: titleOf(resource.model, { data: after, originalId: '' } as ShownRecord) };
    const changes = change.diff.length > 0 ? await titledChanges(resource, before, after) : [];
    return card(change.action, { subject, changes });
  }

  async authorOf(
    id: string | undefined,
    known?: Map<string | undefined, string | undefined>,
  ): Promise<string> {
    const name = (await this.directory.namesOf([id], known)).get(id);
    return name ?? (id === NO_ACCOUNT ? 'No account' : 'Unknown');
  }

  /** By its title, if the session may read it. */
  async name(visit: AdminVisit, model: string, id: unknown): Promise<Named> {
    const resource = this.resources.find(visit, model);
    const read =
      resource &&
      unlessDenied(resource.run('read', { id, current: true, deleted: resource.deletable }));
    const record = (await read?.catch((error: unknown) => {
      if (!(error instanceof NotFoundError)) throw error;
    })) as ShownRecord | undefined;
    if (!record) return { title: `${labelOf(model)} ${shortId(String(id))}` };
    return { title: titleOf(resource!.model, record), href: recordUrl(resource!, record) };
  }

  /** The two records that it joins or parts, if it is a link. */
  private async endsOf(
    visit: AdminVisit,
    { model }: ModelResource,
    change: ShownChange,
  ): Promise<Named[] | undefined> {
    const name = ({ definition }: RegisteredModel, id: unknown): Promise<Named> =>
      typeof id === 'string'
        ? this.name(visit, definition.name, id)
        : Promise.resolve({ title: `a new ${definition.name}` });
    if (change.relation) {
      const target = model.relations.get(change.relation)?.target;
      return (
        target && Promise.all([name(model, change.originalId), name(target, change.relationId)])
      );
    }
    if (change.action === 'update' || !change.record) return undefined;
    for (const owner of model.models.all) {
      for (const relation of owner.relations.values()) {
        // The side that declares the relation is named first.
        if (
          relation.kind !== 'via' ||
          relation.link !== model ||
          !owner.definition.spec.relations?.[relation.name]
        )
          continue;
        const [from, to] = [relation.toOwner, relation.toTarget].map(({ column }) =>
          getPath(change.record!.data, column.path),
        );
        if (from && to) return Promise.all([name(owner, from), name(relation.target, to)]);
      }
    }
    return undefined;
  }
}
