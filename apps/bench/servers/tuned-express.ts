import { ExpressAdapter } from '@nestjs/platform-express';
import type { Express } from 'express';
import { createServer, IncomingMessage, ServerResponse } from 'node:http';

/**
 * Makes requests and responses with Express's prototypes, as the framework does. That gain has
 * nothing to do with storage, and any Nest app could have it.
 */
class TunedAdapter extends ExpressAdapter {
  override initHttpServer(): void {
    const express = this.getInstance<Express>();
    class Request extends IncomingMessage {}
    class Response extends ServerResponse<Request> {}
    Object.assign(express, {
      request: Object.setPrototypeOf(Request.prototype, express.request) as object,
      response: Object.setPrototypeOf(Response.prototype, express.response) as object,
    });
    const classes = { IncomingMessage: Request, ServerResponse: Response };
    this.setHttpServer(createServer(classes as object, express));
  }
}

export const adapter = (): ExpressAdapter => new TunedAdapter();
