import type { IncomingMessage } from 'node:http';

/**
 * Whether a browser says that another origin's page made this request. Pages cannot set either
 * header, and a client that sends neither is no browser, so it holds nobody else's cookies.
 */
export function isFromAnotherOrigin(
  { origin, 'sec-fetch-site': site }: IncomingMessage['headers'],
  ownHosts: readonly (string | undefined)[],
  trusted: readonly string[],
): boolean {
  if (origin !== undefined && trusted.includes(origin)) return false;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  return !URL.canParse(origin) || !ownHosts.includes(new URL(origin).host);
}
