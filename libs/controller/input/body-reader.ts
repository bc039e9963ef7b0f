import { HttpError, invalid, type Layer, type Middleware } from 'nestjs-immutable/core';
import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import type { Request } from '../route.js';
import type { Limits } from '../settings.js';
import { decodeText } from './charset.js';
import { nestPairs, parsePairs } from './form.js';
import { parseJson } from './json.js';

/** Marks the handlers of this lib's routes. Nest copies it to what it hands Express. */
export const OWN_ROUTE = 'immutable:route';

const JSON_TYPE = /^application\/(?:merge-patch\+)?json$/;
const FORM_TYPE = 'application/x-www-form-urlencoded';
const DECOMPRESSORS = new Map([
  ['gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);

function mediaType({ headers }: IncomingMessage): string {
  const type = headers['content-type'] ?? '';
  return (type.includes(';') ? type.slice(0, type.indexOf(';')) : type).trim().toLowerCase();
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export function isForm(request: IncomingMessage): boolean {
  return [FORM_TYPE, 'multipart/form-data'].includes(mediaType(request));
}

export function isJson(request: IncomingMessage): boolean {
  return JSON_TYPE.test(mediaType(request));
}

const tooLarge = (limit: number): HttpError =>
  new HttpError(413, `The body exceeds the limit of ${limit} bytes`);

/** After a refusal the rest of the body is dropped as it comes, so that the client gets to read why. */
function readBytes(request: IncomingMessage, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const announced = Number(request.headers['content-length']);
    const isTooLarge = (): boolean => size > limit || announced > limit;
    request
      .on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (!isTooLarge()) chunks.push(chunk);
        else if (size - chunk.length <= limit) reject(tooLarge(limit));
      })
      .on('end', () => resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)))
      .on('error', () => reject(invalid('body', 'was cut off')));
    if (isTooLarge()) reject(tooLarge(limit));
  });
}

async function decompress(bytes: Buffer, encoding: string, limit: number): Promise<Buffer> {
  const decompressor = DECOMPRESSORS.get(encoding.toLowerCase());
  if (!decompressor)
    throw new HttpError(
      415,
      `The Content-Encoding must be one of ${[...DECOMPRESSORS.keys()].join(', ')}`,
    );
  return decompressor(bytes, { maxOutputLength: limit }).catch(
    ({ code }: NodeJS.ErrnoException) => {
      throw code === 'ERR_BUFFER_TOO_LARGE'
        ? tooLarge(limit)
        : invalid('body', `is not valid ${encoding}`);
    },
  );
}

async function readBody(request: Request, limits: Limits): Promise<unknown> {
  const { 'content-encoding': encoding = 'identity', 'content-type': type = '' } = request.headers;
  let bytes = await readBytes(request, limits.body);
  if (encoding !== 'identity') bytes = await decompress(bytes, encoding, limits.body);
  Object.assign(request, { rawBody: bytes });
  const charset = /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(type)?.[1];
  const text = decodeText(bytes, charset);
  if (text === '') return undefined;
  if (isJson(request)) return parseJson(text, 'body', limits.nesting);
  // What `curl -d` sends by default. As a form it would be one field with a strange name.
  if (/^\s*[[{]/.test(text))
    throw new HttpError(
      415,
      'This body looks like JSON. Send it with Content-Type: application/json',
    );
  return nestPairs(
    parsePairs(text.trimEnd(), /^utf-16/i.test(charset ?? '') ? undefined : charset),
    limits.nesting,
  );
}

function leadsToOwnRoute(layers: readonly Layer[], request: Request): boolean {
  const [method, path] = [request.method?.toLowerCase(), request.path];
  try {
    for (const layer of layers) {
      const handler = layer.route?.stack.find((entry) => entry.method === method || !entry.method);
      if (handler && layer.match(path)) return Reflect.hasMetadata(OWN_ROUTE, handler.handle);
    }
  } catch {
    // A malformed path, which the router is about to refuse.
  }
  return false;
}

/** Reads the bodies of this lib's routes, ahead of the app's parser, which keeps all others. */
export function bodyReader(layers: () => readonly Layer[], limits: Limits): Middleware {
  return (request: Request, _response, next) => {
    const readable =
      hasBody(request) && request.readable && (isJson(request) || mediaType(request) === FORM_TYPE);
    if (!readable || !leadsToOwnRoute(layers(), request)) return next();
    readBody(request, limits).then((body) => {
      request.body = body;
      next();
    }, next);
  };
}
