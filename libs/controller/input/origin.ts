import type { IncomingMessage } from 'node:http';

export function isOrigin(text: unknown): boolean {
  return typeof text === 'string' && URL.canParse(text) && new URL(text).origin === text;
}

/**
 * Whether a browser says that another origin's page made this request. Pages cannot set either
 * header, and a client that sends neither is no browser, so it holds nobody else's cookies.
 * `host` is Express's, which takes `X-Forwarded-Host` only from a proxy that the app trusts.
 */
export function isFromAnotherOrigin(
  request: IncomingMessage & { readonly host?: string },
  trusted: readonly string[],
): boolean {
  const { origin, 'sec-fetch-site': site } = request.headers;
  if (origin !== undefined && trusted.includes(origin)) return false;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  return !URL.canParse(origin) || new URL(origin).host !== request.host?.toLowerCase();
}
