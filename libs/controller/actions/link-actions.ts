import { invalid, isObject, own } from 'nestjs-immutable/core';
import { requireRelation, type ImmutableRecord } from 'nestjs-immutable/model';
import { requireId, wantsLatest } from '../input/parameters.js';
import { bodyOf } from '../input/record-body.js';
import { expectedRevisions, refusedRevisions } from '../output/preconditions.js';
import { given, type Action, type ActionContext } from './action.js';

/** A direct link is a field of one of the records, and must not be a way around `readOnly`. */
function checkWritable({ model }: ActionContext, name: string): void {
  const relation = requireRelation(model, name);
  if (relation.kind === 'via' || relation.kind === 'matching') return;
  const [holder, { column }] =
    relation.kind === 'parent' ? [model, relation.toTarget] : [relation.target, relation.toOwner];
  if (holder.readOnly.has(column.path[0])) throw invalid('relation', `${name} is read-only`);
}

function linking(method: 'link' | 'unlink', summary: string): Action {
  return {
    httpMethod: 'post',
    path: `/:id/${method}`,
    summary,
    writes: true,
    follows: ['update', 'replace'],
    parameters: ['relation', 'relationId', 'current', 'force'],
    appliesTo: (definition) => Object.keys(definition.spec.relations ?? {}).length > 0,
    parse(request, parameters, context) {
      const body = bodyOf(request) ?? {};
      if (!isObject(body)) throw invalid('body', 'must be an object');
      const valueOf = (name: string): unknown => parameters.text(name) ?? own(body, name);
      const relation = valueOf('relation');
      if (typeof relation !== 'string') throw invalid('relation', 'is required');
      checkWritable(context, relation);
      const [id, relationId] = [
        requireId('id', request.params.id),
        requireId('relationId', valueOf('relationId')),
      ];
      return {
        id,
        relation,
        relationId,
        current: wantsLatest(parameters),
        parentId: expectedRevisions(request),
        ...given({ unlessLatest: refusedRevisions(request) }),
      };
    },
    async run({ id, relation, relationId, current, parentId, unlessLatest }, { model }) {
      if (parentId ?? unlessLatest)
        await model.operations.requirePossible({ id, parentId, unlessLatest });
      const query = { where: { id: { eq: id } }, current, one: true, required: true, fresh: true };
      const record = await model.call<ImmutableRecord>('query', query);
      await record[method](relation as string, relationId as string);
      return model.call('query', { ...query, current: true });
    },
  };
}

export const link = linking('link', 'Link the record to another');
export const unlink = linking('unlink', 'Remove the link to another record');
