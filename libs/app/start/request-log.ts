import { Logger } from '@nestjs/common';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';

/** Logs one line for each request. The query is left out, because it may hold secrets. */
export function logRequests(server: Server): void {
  const logger = new Logger('HTTP');
  server.prependListener('request', (request: IncomingMessage, response: ServerResponse) => {
    const started = performance.now();
    const line = `${request.method} ${request.url?.split('?', 1)[0]}`;
    response.once('close', () => {
      const status = response.writableEnded ? response.statusCode : 'closed';
      const time = Math.round(performance.now() - started);
      logger.log(`${line} ${status} ${time}ms ${String(response.getHeader('X-Request-Id') ?? '')}`);
    });
  });
}
