import type { Page, PlainRecord } from 'nestjs-immutable/model';
import type { ActionArgs } from '../controller-spec.js';
import { HttpReply } from '../http-reply.js';
import { routeOf, type BoundController } from '../route.js';
import { present } from './present.js';

/** A page of the route as its client would get it, after its hooks. */
export async function shownPage(
  controller: BoundController,
  action: 'history' | 'list',
  args: ActionArgs,
): Promise<Page<PlainRecord>> {
  const { moduleName, model } = controller;
  const [{ methodName, options }] = routeOf(controller, action)!.handlers;
  const answer: unknown = await model!.runtime.registry
    .method(`${moduleName}.${methodName}`)
    .call(args)
    .catch((error: Error) => (error instanceof HttpReply ? error : Promise.reject(error)));
  const { records, result } = Object(
    present(answer instanceof HttpReply ? answer.body : answer, options.fields),
  ) as { records?: PlainRecord[]; result?: { next?: string } };
  return { records: Array.isArray(records) ? records : [], next: result?.next };
}
