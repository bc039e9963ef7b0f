import { canonicalJson, own, pick, type PlainObject } from 'nestjs-immutable/core';
import {
  diffData,
  mergePatch,
  originOf,
  type ImmutableRecord,
  type ModelRegistry,
  type PlainRecord,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import { isLink, type Door } from '../doors/door.js';
import type { ProposedOperation, SetRecord, Subject } from '../store/set-state.js';
import type { ShownChange } from '../types.js';
import { latestOf } from '../stored.js';
import { openData } from './stored-data.js';

export interface Reviewed {
  /** Absent if the session is not shown it. */
  readonly change?: ShownChange;
  /** The session is shown all that the operation would do. */
  readonly inFull: boolean;
}

/** A record as the operations so far would leave it, for one who is shown it. */
interface Seen {
  data: PlainObject;
  readonly latest?: ImmutableRecord;
  readonly record?: PlainRecord;
}

function dataAfter(
  model: RegisteredModel,
  { action }: ProposedOperation,
  before: PlainObject,
  data: PlainObject,
): PlainObject {
  if (action === 'create') return data;
  if (action !== 'replace') return mergePatch(before, data);
  const { ownerColumn } = model.definition;
  const tenant = ownerColumn && !ownerColumn.builtIn ? [ownerColumn.path[0]] : [];
  return { ...pick(before, [...model.hidden, ...model.readOnly, ...tenant]), ...data };
}

class Review {
  private readonly seen = new Map<string, Seen | undefined>();

  constructor(
    private readonly door: Door,
    private readonly models: ModelRegistry,
    private readonly set: SetRecord,
    private readonly isOwn: boolean,
  ) {}

  async of(operation: ProposedOperation): Promise<Reviewed> {
    const { action, id, baseId, other } = operation;
    const model = this.models.find(operation.model);
    if (!model || !(await this.door.opens(model, 'history'))) return { inFull: false };
    const { data = {} } = await openData(model, this.set.data.setId, operation);
    if (action === 'create') {
      const session = model.runtime.context.requireSession('A change set');
      const may = (needed: 'read' | 'approve'): boolean =>
        model.access.allowsOnNew(
          needed,
          session,
          this.withTenant(model, whole),
          this.set.accountId,
        );
      const whole = await model.operations.withDefaults(data);
      this.seen.set(id, may('read') && (this.isOwn || may('approve')) ? { data: {} } : undefined);
    }
    const seen = await this.find(operation);
    if (!seen || (other && !(await this.find(other)))) return { inFull: false };
    const change = {
      model: operation.model,
      action,
      ...(baseId && { originalId: id, record: seen.record }),
    };
    if (isLink(operation)) return { change: { ...change, diff: [], ...data }, inFull: true };

    const before = action === 'create' ? {} : this.replyOf(model, seen, seen.data);
    if (operation.data)
      seen.data = await model.operations.withDefaults(dataAfter(model, operation, seen.data, data));
    const after = this.replyOf(model, seen, seen.data);
    const [shownBefore, shownAfter] = await Promise.all(
      [before, after].map((reply) => this.narrow(model, seen, reply)),
    );
    const diff = diffData(shownBefore, shownAfter);
    return {
      change: { ...change, diff },
      inFull: canonicalJson(diff) === canonicalJson(diffData(before, after)),
    };
  }

  /** A tenant that is hidden or read-only is not kept with the data. */
  private withTenant(
    { definition: { ownerColumn } }: RegisteredModel,
    data: PlainObject,
  ): PlainObject {
    if (!ownerColumn || ownerColumn.builtIn) return data;
    return {
      [ownerColumn.path[0]]: this.set.data.proposal!.proposer.session[ownerColumn.name],
      ...data,
    };
  }

  private replyOf(model: RegisteredModel, { latest }: Seen, data: PlainObject): PlainObject {
    return model.reply(data, (latest ? originOf(latest).revision : {}) as never, data);
  }

  /** What a hook or a view takes out of the record stays out of the diff. */
  private narrow(
    model: RegisteredModel,
    { latest, record }: Seen,
    reply: PlainObject,
  ): Promise<PlainObject> {
    const plain = (latest?.toJSON().data ?? {}) as PlainObject;
    const isShown = (key: string): boolean =>
      own(plain, key) === undefined ||
      canonicalJson(own(record!.data as PlainObject, key) ?? null) === canonicalJson(plain[key]);
    return this.door.narrow(model, pick(reply, Object.keys(reply).filter(isShown)));
  }

  private async find({ model: name, id, baseId }: Subject): Promise<Seen | undefined> {
    const model = this.models.find(name);
    if (model && baseId && !this.seen.has(id)) {
      const latest = await latestOf(model, id);
      const record = latest && (await this.door.show(model, [latest.id])).get(latest.id);
      this.seen.set(id, record && { latest, record, data: latest.data as PlainObject });
    }
    return this.seen.get(id);
  }
}

/** What the current session is shown of each operation of a proposal, against the present. */
export async function* reviewOf(
  door: Door,
  models: ModelRegistry,
  set: SetRecord,
  isOwn: boolean,
): AsyncGenerator<Reviewed> {
  const review = new Review(door, models, set, isOwn);
  for (const operation of set.data.proposal!.operations) yield await review.of(operation);
}
