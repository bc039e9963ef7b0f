import { present } from 'nestjs-immutable/controller';
import type { PlainObject } from 'nestjs-immutable/core';
import {
  unlessDenied,
  type ImmutableRecord,
  type ModelRegistry,
  type PlainRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { foundIn, isLink, type Door, type Step } from './door.js';

export const methodOf = ({
  action,
}: Pick<Step, 'action'>): 'create' | 'update' | 'delete' | 'undelete' =>
  action === 'replace' || action === 'link' || action === 'unlink' ? 'update' : action;

/** The revisions that the model's rules and hooks let the session read. */
export async function readable(
  model: RegisteredModel,
  ids: readonly string[],
  allow?: boolean,
): Promise<ImmutableRecord[]> {
  if (ids.length === 0) return [];
  const query = {
    where: { id: ids, isDeleted: null },
    all: true,
    bounded: true,
    fresh: true,
    allow,
  };
  return (await unlessDenied(model.call<ImmutableRecord[]>('query', query))) ?? [];
}

/** The way for code, and for the admin. */
export class ModelDoor implements Door {
  readonly byRoutes = false;

  constructor(
    private readonly registry: ModelRegistry,
    readonly fromClient = false,
  ) {}

  get models(): RegisteredModel[] {
    return this.registry.all.filter(({ definition }) => !definition.framework);
  }

  admit(step: Step): Promise<PlainObject | undefined> {
    const { runtime, moduleName } = step.model;
    const { meta } = runtime.registry.method(`${moduleName}.${methodOf(step)}`);
    runtime.guardCall?.(meta, runtime.context.requireSession(moduleName));
    return Promise.resolve(step.data);
  }

  async write(step: Step): Promise<string | undefined> {
    const { model, action, id, data, parentId, exactly } = step;
    if (action === 'create')
      return (await model.call<ImmutableRecord>('create', { data, ...exactly })).originalId;
    if (!isLink(step)) {
      const args = {
        id,
        data,
        parentId,
        force: true,
        ...(action === 'replace' && { merge: false }),
      };
      await model.call(methodOf(step), { ...args, ...exactly });
      return undefined;
    }
    if (parentId) await model.operations.requirePossible({ id: id!, parentId });
    const query = { where: { id }, current: true, one: true, required: true, fresh: true };
    const record = await model.call<ImmutableRecord>('query', query);
    await record[action as 'link'](data!.relation as string, data!.relationId as string);
    return undefined;
  }

  opens(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async show(model: RegisteredModel, ids: readonly string[]): Promise<Map<string, PlainRecord>> {
    const records = await readable(model, ids);
    const parents = records.flatMap(({ parentId }) =>
      parentId && !ids.includes(parentId) ? parentId : [],
    );
    const all = [...records, ...(await readable(model, parents))];
    return new Map(all.map((record) => [record.id, present(record) as PlainRecord]));
  }

  listable(model: RegisteredModel, originalIds: readonly string[]): Promise<Set<string>> {
    return foundIn(originalIds, (query) =>
      unlessDenied(model.call('query', { ...query, page: true, fresh: true })),
    );
  }

  narrow(_model: RegisteredModel, data: PlainObject): Promise<PlainObject> {
    return Promise.resolve(data);
  }
}
