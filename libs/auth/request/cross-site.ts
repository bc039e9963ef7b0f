import { HttpError } from 'nestjs-immutable/core';
import type { ClientRequest } from './client.js';

/**
 * Whether a browser says that another origin's page made this request. Pages cannot set either
 * header, and a client that sends neither is no browser, so it holds nobody else's cookies.
 */
export function isCrossSite({ headers, host }: ClientRequest, trusted: readonly string[]): boolean {
  const { origin, 'sec-fetch-site': site } = headers;
  if (origin !== undefined && trusted.includes(origin)) return false;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  return !URL.canParse(origin) || new URL(origin).host !== host?.toLowerCase();
}

export function refuseCrossSite(request: ClientRequest, trusted: readonly string[]): void {
  if (isCrossSite(request, trusted))
    throw new HttpError(403, 'This request comes from another origin, which is not trusted');
}
