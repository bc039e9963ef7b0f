import { HttpReply, type ActionName, type Request } from 'nestjs-immutable/controller';
import { isPlainObject, ValidationError } from 'nestjs-immutable/core';
import { StaleRevisionError } from 'nestjs-immutable/model';
import { shown } from '../render/shown.js';
import type { View } from '../render/view.js';
import { labelOf } from '../render/wording.js';
import { askAgain, confirmView } from '../views/confirm-view.js';
import { historyView } from '../views/history-view.js';
import { tidyFilterUrl } from '../views/list-filters.js';
import { listView } from '../views/list-view.js';
import { isRecordPage, parametersOf } from '../views/paging.js';
import { recordView } from '../views/record-view.js';
import { afterWrite, isRecord, trailOf, type Resource } from '../views/resource.js';

/** A redirect or a file is the same for a browser. */
export function isFinished({ status, headers, body }: HttpReply): boolean {
  const isStream = typeof (body as { getStream?: unknown } | null)?.getStream === 'function';
  return (
    (status >= 300 && status < 400) ||
    body instanceof Uint8Array ||
    isStream ||
    Object.keys(headers).some((name) => /^content-(?:type|disposition)$/i.test(name))
  );
}

/** For a result that has no page of its own. A template reads its properties, or `result`. */
export function resultView(name: string, { body, status }: HttpReply): View {
  const properties = isPlainObject(body) ? body : {};
  return {
    template: 'result',
    title: typeof properties.title === 'string' ? properties.title : labelOf(name),
    status: status === 204 ? 200 : status,
    data: { result: body, ...properties, [RESULT]: () => shown(body) },
  };
}

/** Computed only if the built-in template asks, under a name that no result is likely to have. */
const RESULT = '$shown';

/** The page for what a generated route answered. */
export async function actionPage(
  resource: Resource,
  action: ActionName,
  request: Request,
  serve: () => Promise<HttpReply>,
): Promise<View | HttpReply> {
  const tidy = action === 'list' && tidyFilterUrl(resource, request);
  if (tidy) return HttpReply.redirect(tidy, 303);
  let reply: HttpReply;
  try {
    reply = await serve();
  } catch (error) {
    if (action === 'revert' && error instanceof StaleRevisionError)
      return askAgain(
        await confirmView(resource, action, request.params.id, request),
        resource.model.models.changeSets?.reason?.text,
      );
    if (action !== 'list' || !(error instanceof ValidationError)) throw error;
    // The filters stay on the page, to be put right.
    return listView(resource, request, { records: [], result: {} }, error.errors);
  }
  const { body } = reply;
  if (isFinished(reply)) return reply;
  if (reply.status >= 400) throw reply;
  if (action === 'list' && isRecordPage(body)) return listView(resource, request, body);
  if (action === 'history' && isRecordPage(body)) return historyView(resource, request, body);
  if (action === 'read' && isRecord(body))
    return recordView(resource, body, parametersOf(request).get('asOf') ?? undefined);
  if (request.method === 'POST' && action !== 'validate') return afterWrite(resource, action, body);
  return { ...resultView(action, reply), title: labelOf(action), trail: trailOf(resource) };
}
