import { HttpException, StreamableFile, type ExecutionContext } from '@nestjs/common';
import type { Runtime } from 'nestjs-immutable/core';
import type { ChangePage } from 'nestjs-immutable/model';
import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { HttpReply } from '../http-reply.js';
import type { Request } from '../route.js';
import { OWN_ROUTE } from '../input/body-reader.js';

const HEARTBEAT_MS = 15_000;
/** The client then reconnects with `Last-Event-ID`, and its login is checked afresh. */
const LIFETIME_MS = 5 * 60_000;

const RETRY_MS = 1000;
const HEADERS = {
  'Content-Type': 'text/event-stream; charset=utf-8',
  'Cache-Control': 'no-cache, no-transform',
  'X-Accel-Buffering': 'no',
};

export function wantsEvents(request: Request): boolean {
  return (
    request.method === 'GET' && request.accepts().some((type) => /^text\/event-stream$/i.test(type))
  );
}

/** A browser gives up for good on any status but 200. After a stream that ends, it tries again. */
export function retryLater(context: ExecutionContext, error: unknown): string | undefined {
  if (!(error instanceof HttpException) || error.getStatus() !== 503) return undefined;
  const [request, response] = context.getArgs<[Request, ServerResponse]>();
  const isOwn = Reflect.hasMetadata(OWN_ROUTE, context.getHandler());
  if (!isOwn || !wantsEvents(request) || response.headersSent) return undefined;
  for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
  return `retry: ${RETRY_MS}\n\n`;
}

/** Server-sent events. A page is fetched only when the client has taken the one before. */
export class EventStreams {
  private readonly open = new Set<ServerResponse>();

  constructor(private readonly runtime: Runtime) {
    // The server does not close while a response is open.
    runtime.hooks.stop.push(() => this.open.forEach((response) => response.destroy()));
  }

  reply(
    response: ServerResponse,
    first: ChangePage,
    follow: (signal: AbortSignal) => AsyncIterable<ChangePage>,
  ): HttpReply {
    const stop = new AbortController();
    const stream = Readable.from(this.events(first, follow(stop.signal)), { highWaterMark: 1 });
    const lifetime = setTimeout(() => stop.abort(), LIFETIME_MS);
    const close = (): void => {
      clearTimeout(lifetime);
      stop.abort();
      stream.destroy();
      this.open.delete(response);
    };
    this.open.add(response.once('close', close));
    if (response.closed) close();
    return new HttpReply(new StreamableFile(stream), { headers: HEADERS });
  }

  private async *events(
    first: ChangePage,
    later: AsyncIterable<ChangePage>,
  ): AsyncGenerator<string> {
    // The closing id moves the client past the changes that it may not see.
    const textOf = ({ changes, cursor }: ChangePage): string =>
      changes
        .map((change) => `id: ${change.cursor}\ndata: ${JSON.stringify(change)}\n\n`)
        .join('') + (changes.at(-1)?.cursor === cursor ? '' : `id: ${cursor}\n\n`);
    yield textOf(first);
    let lastSent = Date.now();
    try {
      for await (const page of later) {
        if (page.changes.length === 0 && Date.now() - lastSent < HEARTBEAT_MS) continue;
        yield textOf(page);
        lastSent = Date.now();
      }
    } catch (error) {
      // The status has been sent. The client reconnects, and gets the error as a response then.
      this.runtime.log.error(error);
    }
  }
}
