import {
  canonicalJson,
  getPath,
  HttpError,
  invalid,
  ValidationError,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import {
  ConflictError,
  isConcealedRelation,
  NotFoundError,
  requireRelation,
  StaleRevisionError,
  type ImmutableRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { isLink, type Door } from '../doors/door.js';
import { methodOf } from '../doors/model-door.js';
import type { Operation } from '../operations.js';
import type { ProposedOperation, Subject } from '../store/set-state.js';
import { latestOf } from '../stored.js';
import { sealData } from './stored-data.js';

/** A record as the operations so far would leave it. */
interface Assumed extends Subject {
  data: PlainObject;
  deleted: boolean;
  /** What its proposer is shown of it. */
  readonly shown?: PlainObject;
}

/** The models that an operation writes, or whose rules stand for that. */
export function modelsWrittenBy({
  model,
  action,
  data,
}: Pick<Operation, 'model' | 'action' | 'data'>): RegisteredModel[] {
  const relation = isLink({ action })
    ? requireRelation(model, data!.relation as string)
    : undefined;
  return relation?.kind === 'children' ? [model, relation.target] : [model];
}

export function hiddenIn(
  model: RegisteredModel,
  value: unknown,
  shown: unknown,
  path: string[] = [],
): string[] {
  // A masked value may be sent back as it was shown.
  if (path.length > 0 && model.conceals(path))
    return shown !== undefined && canonicalJson(value) === canonicalJson(shown)
      ? []
      : [path.join('.')];
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    hiddenIn(model, inner, getPath(shown, [key]), [...path, key]),
  );
}

/** Checks operations as far as that takes no hook, and puts them into the form in which they wait. */
export class Rehearsal {
  private readonly records = new Map<string, Assumed>();
  /** From the first operation that brings a record into being, references are left to the approval. */
  private references = true;

  /** Call its methods in the proposer's session. */
  constructor(
    private readonly door: Door,
    private readonly setId: string,
    private readonly session: Session,
  ) {}

  get originalIds(): string[] {
    return [...this.records.values()].flatMap(({ id, baseId }) => (baseId ? id : []));
  }

  async add(operation: Operation): Promise<ProposedOperation> {
    const { model, action, parentId } = operation;
    const { name } = model.definition;
    if (action === 'create')
      this.records.set(operation.id, { model: name, id: operation.id, data: {}, deleted: false });
    const record = await this.find(model, operation.id);
    if (record.baseId) await model.operations.requireRule('update', record.id);
    const isShown = record.baseId
      ? (await this.door.show(model, [record.baseId])).has(record.baseId)
      : await this.door.opens(model, 'history');
    if (!isShown)
      throw new HttpError(403, `Proposing takes the history of a ${name}, which is closed`);
    this.requirePossible(operation, record);
    const given = await this.admit(operation, record);
    const stored = { model: name, action, id: record.id, baseId: record.baseId, parentId };
    if (isLink(operation)) return { ...stored, ...(await this.link(operation)) };

    const hidden = hiddenIn(model, given, record.shown);
    if (hidden.length > 0)
      throw new ValidationError(
        hidden.map((path) => ({
          path,
          message: `${path} is not a known property, or one that no reviewer could see`,
        })),
      );
    const { supplied, unsettled, whole } = await model.operations.foresee(methodOf(operation), {
      id: record.baseId && record.id,
      data: given ?? {},
      merge: action !== 'replace',
      fromClient: true,
      session: this.session,
      assumed: record.data,
      references: this.references && action !== 'delete',
    });
    if (
      action === 'create' &&
      !model.access.allowsOnNew('read', this.session, whole, this.session.accountId)
    )
      throw model.access.denial('read', this.session);
    if (action === 'create' || action === 'undelete') this.references = false;
    [record.data, record.deleted] = [whole, action === 'delete'];
    if (!given) return stored;
    // What has had stored hidden values put into it is kept as it was sent.
    const settled = Object.entries(supplied).filter(([key]) => !unsettled.includes(key));
    const raw = unsettled.filter((key) => Object.hasOwn(given, key));
    const data = Object.fromEntries([
      ...settled,
      ...raw.map((key) => [key, given[key]]),
    ]) as PlainObject;
    // A hidden value that the class or the session gives a new record is given again at approval.
    for (const key of Object.keys(data))
      if (!Object.hasOwn(given, key) && (model.conceals([key]) || model.readOnly.has(key)))
        delete data[key];
    return {
      ...stored,
      ...(await sealData(model, this.setId, record, data)),
      unsettled: raw.length > 0 ? raw : undefined,
    };
  }

  private admit(
    { model, action, data }: Operation,
    record: Assumed,
  ): Promise<PlainObject | undefined> {
    return this.door.admit({
      model,
      action,
      id: action === 'create' ? undefined : record.id,
      data,
      exactly: {},
    });
  }

  private requirePossible(
    { model: { definition }, action, parentId }: Operation,
    record: Assumed,
  ): void {
    const { name } = definition;
    const isDeletion = action === 'delete' || action === 'undelete';
    if (action !== 'create' && (!definition.revisable || (isDeletion && !definition.has('d'))))
      throw new HttpError(405, `A ${name} cannot be ${isDeletion ? 'deleted' : 'changed'}`);
    if (parentId !== undefined && parentId !== record.baseId)
      throw new StaleRevisionError(name, record.baseId ?? '');
    if (record.deleted === (action === 'undelete')) return;
    if (!isDeletion) throw new NotFoundError(name);
    throw new ConflictError(
      `This ${name} is ${record.deleted ? 'deleted already' : 'not deleted'}`,
    );
  }

  private async link({
    model,
    action,
    data,
  }: Operation): Promise<Pick<ProposedOperation, 'data' | 'other'>> {
    const relation = requireRelation(model, data!.relation as string);
    if (relation.kind === 'matching' || isConcealedRelation(model, relation))
      throw invalid('relation', 'has no link that a reviewer could see');
    const { id, baseId, deleted } = await this.find(relation.target, data!.relationId as string);
    if (deleted && action === 'link') throw new NotFoundError(relation.target.definition.name);
    if (baseId && relation.kind === 'children')
      await relation.target.operations.requireRule('update', id);
    // A link may be to one revision.
    return { data, other: { model: relation.target.definition.name, id, baseId } };
  }

  private async find(model: RegisteredModel, id: string): Promise<Assumed> {
    const { name } = model.definition;
    const known = this.records.get(id);
    if (known?.model === name) return known;
    const query = {
      where: { id, isDeleted: null },
      current: true,
      one: true,
      required: true,
      fresh: true,
      view: false,
    };
    const latest = await model.call<ImmutableRecord<PlainObject>>('query', query);
    const { originalId, id: baseId, isDeleted: deleted } = latest;
    if (!this.records.has(originalId)) {
      const [data, shown] = [
        (await latestOf(model, originalId))!.data as PlainObject,
        latest.toJSON().data,
      ];
      this.records.set(originalId, { model: name, id: originalId, baseId, data, deleted, shown });
    }
    return this.records.get(originalId)!;
  }
}
