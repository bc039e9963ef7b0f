import { invalid, withPath, type PlainObject } from 'nestjs-immutable/core';
import type { Query } from '../../filter/query-types.js';
import type { RelationOperations } from '../../record/model-operations.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import {
  columnsOf,
  requireRelation,
  type Reference,
  type Relation,
} from '../../record/relation.js';
import type { CreateOptions } from '../../record/write-args.js';
import { toJsonData } from '../write/json-data.js';
import { byReference, keyIn, loadLinks, referencedId, restricted } from './load-related.js';

function pointingAt(
  record: ImmutableRecord | null,
  { column, key }: Reference,
  data: PlainObject = {},
): PlainObject {
  return withPath(data, column.path, record && record[key]);
}

/** One relation of one record. Call its methods in the session that they are to run as. */
export class RecordRelation implements RelationOperations {
  private readonly model: RegisteredModel;
  private readonly named: Relation;

  constructor(
    private readonly record: ImmutableRecord,
    name: string,
    private readonly allow?: boolean,
  ) {
    this.model = originOf(record).model;
    this.named = requireRelation(this.model, name);
  }

  async query(query: Query): Promise<unknown> {
    const { record, named: relation } = this;
    if (relation.kind === 'children' || relation.kind === 'matching') {
      const { column, targetColumn } = columnsOf(relation);
      const key = keyIn(record, column, targetColumn);
      return relation.target.call(
        'query',
        restricted(query, targetColumn.name, key === null ? [] : [key]),
      );
    }
    const holders =
      relation.kind === 'via'
        ? await loadLinks(relation, [record], { asOf: query.asOf, fresh: query.fresh })
        : [record];
    const ids = holders.flatMap((holder) => referencedId(holder, relation.toTarget) ?? []);
    return relation.target.call('query', byReference(query, relation.toTarget, ids));
  }

  async create(options: CreateOptions): Promise<ImmutableRecord> {
    const { record, relation } = this;
    if (relation.kind === 'children') {
      return relation.target.call('create', {
        ...options,
        data: pointingAt(
          record,
          relation.toOwner,
          toJsonData(options.data, relation.target.definition),
        ),
      });
    }
    return this.model.store.database.transaction(async () => {
      await this.model.operations.requirePossible({ id: record.id, allow: this.allow });
      const created = await relation.target.call<ImmutableRecord>('create', options);
      await this.join(created);
      return created;
    });
  }

  /** Linking twice is the same as linking once. */
  async link(otherId: string): Promise<void> {
    await this.join(await this.other(otherId, false));
  }

  async unlink(otherId: string): Promise<void> {
    const { record, relation, allow } = this;
    const other = await this.other(otherId, true);
    if (relation.kind === 'via') {
      if (!relation.link.definition.revisable)
        throw invalid(relation.name, 'has links that cannot be removed');
      for (const { id } of await this.linksTo(relation, other)) {
        await relation.link.call('delete', { id, force: true, allow: true });
      }
      return;
    }
    const [holder, reference, referenced] =
      relation.kind === 'children'
        ? [other, relation.toOwner, record]
        : [await record.current(), relation.toTarget, other];
    const { model } = originOf(holder);
    const removal = { id: holder.id, data: pointingAt(null, reference), allow };
    if (referencedId(holder, reference) === referenced[reference.key]) {
      await model.call('update', removal);
      return;
    }
    if (!model.conceals(reference.column.path)) return;
    // A wrong guess at a hidden link has to look as a right one does: the same refusal, or a revision.
    await model.operations.rehearse({
      ...removal,
      session: model.runtime.context.requireSession('unlink'),
    });
    await model.call('update', { ...removal, data: {}, skipUnchanged: false });
  }

  private get relation(): Exclude<Relation, { kind: 'matching' }> {
    const { named } = this;
    if (named.kind !== 'matching') return named;
    throw invalid(
      named.name,
      'relates records by equal values, so it has no link to make or remove',
    );
  }

  /** Changing a link takes `update` on this record and `read` on the other. */
  private async other(id: string, orDeleted: boolean): Promise<ImmutableRecord> {
    const { relation, allow } = this;
    await this.model.operations.requirePossible({ id: this.record.id, allow });
    const current = relation.kind === 'children' || relation.toTarget.key === 'originalId';
    const find = (isDeleted: boolean, more: Query): Promise<ImmutableRecord> =>
      relation.target.call('query', {
        where: { id: { eq: id }, isDeleted },
        current,
        one: true,
        view: false,
        fresh: true,
        ...more,
      });
    // Nobody need read a deleted record to drop a link to it.
    const deleted =
      orDeleted && relation.kind !== 'children' && (await find(true, { allow: true }));
    return deleted || find(false, { required: true, allow });
  }

  private async join(other: ImmutableRecord): Promise<void> {
    const { record, relation, allow } = this;
    if (relation.kind === 'via') {
      if ((await this.linksTo(relation, other)).length > 0) return;
      const data = pointingAt(other, relation.toTarget, pointingAt(record, relation.toOwner));
      await relation.link.call('create', { data, allow: true, duplicate: true });
    } else if (relation.kind === 'parent') {
      await this.model.call('update', {
        id: record.id,
        force: true,
        allow,
        data: pointingAt(other, relation.toTarget),
      });
    } else if (
      referencedId(other, relation.toOwner) !== record[relation.toOwner.key] ||
      relation.target.conceals(relation.toOwner.column.path)
    ) {
      await relation.target.call('update', {
        id: other.id,
        force: true,
        allow,
        data: pointingAt(record, relation.toOwner),
      });
    }
  }

  private linksTo(
    { link, toOwner, toTarget }: Relation & { kind: 'via' },
    other: ImmutableRecord,
  ): Promise<ImmutableRecord[]> {
    const where = {
      [toOwner.column.name]: this.record[toOwner.key],
      [toTarget.column.name]: other[toTarget.key],
    };
    return link.call('query', { where, all: true, allow: true, fresh: true, view: false });
  }
}
