import { REDACTED, type Runtime } from 'nestjs-immutable/core';
import { isRawBody } from './outgoing.js';

type Redactor = Runtime['log']['redactor'];

/** Ordinary words as property names, but in a query they usually carry a credential. */
const SECRET_PARAMETER = /^(key|auth|code|jwt|sig|pwd|pass)$|signature/i;
const URL_HEADERS = ['location', 'content-location', 'referer', 'link'];

/** The text of a URL, whole or relative, without its credentials and secret parameters. */
export function loggableUrl(url: string, redactor: Redactor): string {
  return url
    .replace(/\/\/[^/?#]*@/, '//')
    .replace(/(?<=[?&#])([^=&#]+)=[^&#]*/g, (pair, encoded: string) => {
      const name = unescape(encoded);
      const secret = redactor.isSecret(name) || SECRET_PARAMETER.test(name);
      return secret ? `${encoded}=${REDACTED}` : pair;
    });
}

/** The log hides headers by name. This hides what it cannot see inside their values. */
export function loggableHeaders(
  headers: Iterable<[string, string]>,
  redactor: Redactor,
): Record<string, string> {
  const loggable = (name: string, value: string): string => {
    if (/(^|-)(key|auth|signature)$/.test(name)) return REDACTED;
    return URL_HEADERS.includes(name) ? loggableUrl(value, redactor) : value;
  };
  return Object.fromEntries([...headers].map(([name, value]) => [name, loggable(name, value)]));
}

/** Secrets are found by name, so a body without names is described and not shown. */
export function loggableBody(body: unknown): unknown {
  if (typeof body === 'string') return `[${body.length} characters]`;
  if (body instanceof URLSearchParams) return Object.fromEntries(body);
  if (ArrayBuffer.isView(body) || !isRawBody(body)) return body;
  return `[${(body as object).constructor.name}]`;
}
