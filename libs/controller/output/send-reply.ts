import { StreamableFile } from '@nestjs/common';
import { toArray } from 'nestjs-immutable/core';
import type { ServerResponse } from 'node:http';
import type { HttpReply } from '../http-reply.js';

/** A line break in a header would start another. */
function headerText(text: string): string {
  return String(text).replace(/[^\x20-\x7e]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

/** Sets the status and headers, and returns the body for Nest to send, through the app's interceptors. */
export function sendReply(response: ServerResponse, { status, headers, body }: HttpReply): unknown {
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) {
    const values = toArray(value).map(headerText);
    // Others, such as a login, may have set cookies already.
    if (name.toLowerCase() === 'set-cookie') response.appendHeader(name, values);
    else response.setHeader(name, values.length === 1 ? values[0] : values);
  }
  if (body instanceof Uint8Array) return new StreamableFile(body);
  if (typeof body === 'object' && body !== null) return body;
  if (body === undefined || response.hasHeader('Content-Type')) return body;
  // Nest would send a bare string as HTML.
  response.setHeader('Content-Type', 'application/json; charset=utf-8');
  return JSON.stringify(body);
}
