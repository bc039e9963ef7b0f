import { blame as blameOf, type Page, type PlainRecord } from 'nestjs-immutable/model';
import type { ActionArgs } from '../controller-spec.js';
import { HttpReply } from '../http-reply.js';
import { requireId } from '../input/parameters.js';
import { present } from '../output/present.js';
import { routeOf, type BoundController } from '../route.js';
import { given, type Action } from './action.js';

/** A page of the `history` route as its client would get it, after its hooks. */
export async function shownHistory(
  controller: BoundController,
  args: ActionArgs,
): Promise<Page<PlainRecord>> {
  const { moduleName, model } = controller;
  const [{ methodName, options }] = routeOf(controller, 'history')!.handlers;
  const answer: unknown = await model!.runtime.registry
    .method(`${moduleName}.${methodName}`)
    .call(args)
    .catch((error: Error) => (error instanceof HttpReply ? error : Promise.reject(error)));
  const { records, result } = Object(
    present(answer instanceof HttpReply ? answer.body : answer, options.fields),
  ) as { records?: PlainRecord[]; result?: { next?: string } };
  return { records: Array.isArray(records) ? records : [], next: result?.next };
}

export const blame: Action = {
  httpMethod: 'get',
  path: '/:id/blame',
  summary: 'Who gave each field of this revision its value, when and why',
  follows: ['history'],
  parameters: ['current', 'deleted'],
  appliesTo: (definition) => definition.revisable,
  parse: (request, parameters) =>
    given({
      id: requireId('id', request.params.id),
      current: parameters.flag('current'),
      deleted: parameters.flag('deleted'),
    }),
  run: ({ id, current, deleted }, { model, controller }) =>
    blameOf(model, current ? undefined : requireId('id', id), (page) =>
      shownHistory(controller!, {
        ...page,
        id,
        deleted,
        where: deleted ? { isDeleted: null } : {},
      }),
    ),
};
