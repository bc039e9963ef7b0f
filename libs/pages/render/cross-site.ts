import { isFromAnotherOrigin } from 'nestjs-immutable/controller';
import type { IncomingMessage } from 'node:http';

/** What a browser sends to another site without asking it first. */
const UNASKED_TYPE =
  /^\s*(?:application\/x-www-form-urlencoded|multipart\/form-data|text\/plain|$)/i;

/** Whether another site made the browser send this, with whatever login the browser holds. */
export function isCrossSitePost(
  request: IncomingMessage,
  trustedOrigins: readonly string[] = [],
): boolean {
  const { method, headers } = request;
  const { 'content-type': type = '', authorization = '' } = headers;
  // Other methods, JSON and tokens all need a preflight, so the app's CORS settings decide those.
  if (method !== 'POST' || !UNASKED_TYPE.test(type) || /^bearer /i.test(authorization))
    return false;
  return isFromAnotherOrigin(request, trustedOrigins);
}
