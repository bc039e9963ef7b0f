import { urlOf, type Exchange, type Request, type RouteDoor } from 'nestjs-immutable/controller';
import { mapValues, omit, type Session } from 'nestjs-immutable/core';
import type { ServerResponse } from 'node:http';

/** They are about the real request's own body or route. */
const OWN_HEADERS = [
  'idempotency-key',
  'if-match',
  'if-none-match',
  'content-length',
  'transfer-encoding',
];

/** The request that the session would have sent to this route. Without a real one, it has no headers. */
export function imagine(
  real: Request | undefined,
  door: RouteDoor,
  session: Session,
  body?: object,
): Exchange {
  const { controller, route, id, base } = door;
  const path = urlOf(door);
  const isWriteOnRecord = id !== undefined && route.httpMethod !== 'get';
  const url = isWriteOnRecord ? `${path}?current=true` : path;
  const own = {
    method: route.httpMethod.toUpperCase(),
    url,
    originalUrl: url,
    baseUrl: '',
    path,
    params: id ? { id } : {},
    query: isWriteOnRecord ? { current: 'true' } : {},
    headers: { ...omit(real?.headers ?? {}, OWN_HEADERS), 'content-type': 'application/json' },
    body,
  };
  const properties = mapValues<unknown, PropertyDescriptor>(own, (value) => ({
    value,
    writable: true,
    configurable: true,
  }));
  const response = (real as { res?: ServerResponse } | undefined)?.res ?? {
    setHeader: () => undefined,
  };
  return {
    controller,
    handler: route.handlers[0],
    request: Object.create(real ?? {}, properties) as Request,
    response: response as ServerResponse,
    session,
    base,
  };
}
