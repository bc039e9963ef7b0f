import { checkOptions, isSession, toArray, type OptionKinds } from 'nestjs-immutable/core';
import type { HttpRequest } from './http-types.js';

/** A request in the terms of `fetch`. */
export interface Outgoing {
  method: string;
  url: URL;
  headers: Headers;
  body: RequestInit['body'];
}

const OPTIONS: OptionKinds<Omit<HttpRequest, 'url' | 'body'>> = {
  method: 'string',
  query: 'object',
  headers: 'object',
  timeout: 'number',
  responseType: 'string',
  acceptStatus: 'function',
  redirect: 'string',
  signal: 'object',
};

const RAW_BODIES = ['ArrayBuffer', 'Blob', 'File', 'FormData', 'URLSearchParams'];

/** Whether `fetch` sends this as it is. */
export function isRawBody(body: unknown): boolean {
  if (typeof body === 'string' || ArrayBuffer.isView(body)) return true;
  const kind = Object.prototype.toString.call(body).slice(8, -1);
  return RAW_BODIES.includes(kind) || Symbol.asyncIterator in Object(body);
}

function urlOf(given: string | URL, query: HttpRequest['query'] = {}): URL {
  const url = URL.canParse(String(given)) ? new URL(given) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new TypeError('ai.http needs an absolute URL that starts with http:// or https://.');
  }
  const added = new URLSearchParams();
  for (const [name, values] of query instanceof URLSearchParams ? query : Object.entries(query)) {
    for (const value of toArray(values)) {
      if (value === undefined || value === null || isSession(value)) continue;
      if (value instanceof Date) added.append(name, value.toISOString());
      else if (typeof value !== 'object') added.append(name, String(value));
      else throw new TypeError(`Query parameter "${name}" cannot be an object.`);
    }
  }
  // The URL's own query is not encoded again, because it may be signed.
  if (added.size > 0) url.search += `${url.search && '&'}${added.toString()}`;
  return url;
}

function headersOf(given: HttpRequest['headers'] = {}): Headers {
  const headers = new Headers();
  for (const [name, value] of given instanceof Headers ? given : Object.entries(given)) {
    try {
      if (value !== undefined) headers.set(name, value);
    } catch {
      // The platform's own message quotes the value, which may be a secret.
      throw new TypeError(`Header "${name}" has a name or a value that HTTP does not allow.`);
    }
  }
  return headers;
}

/** `fetch` refuses a URL with credentials, in a message that quotes them. */
function moveCredentials(url: URL, headers: Headers): void {
  if (!url.username && !url.password) return;
  const pair = Buffer.from(unescape(`${url.username}:${url.password}`), 'latin1');
  if (!headers.has('authorization')) {
    headers.set('authorization', `Basic ${pair.toString('base64')}`);
  }
  url.username = url.password = '';
}

function bodyOf(body: unknown, headers: Headers): Outgoing['body'] {
  if (body === undefined || isSession(body)) return undefined;
  if (isRawBody(body)) return body as Outgoing['body'];
  if (!headers.has('content-type')) headers.set('content-type', 'application/json');
  // A method's args hold its session, and it is natural to send them on whole.
  return JSON.stringify(body, (_key, value: unknown) => (isSession(value) ? undefined : value));
}

export function buildOutgoing({ url: target, body, ...options }: HttpRequest): Outgoing {
  checkOptions('ai.http', options, OPTIONS);
  const method = (options.method ?? 'GET').toUpperCase();
  if (body !== undefined && (method === 'GET' || method === 'HEAD')) {
    throw new TypeError(`A ${method} request cannot have a body. Use the query option.`);
  }
  const url = urlOf(target, options.query);
  const headers = headersOf(options.headers);
  moveCredentials(url, headers);
  return { method, url, headers, body: bodyOf(body, headers) };
}
