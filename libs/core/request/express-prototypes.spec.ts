import { Controller, Get, Req, Res } from '@nestjs/common';
import express from 'express';
import { once } from 'node:events';
import { get, IncomingMessage, type Server } from 'node:http';
import { bootCore } from '../../../test/support/core-app.js';

@Controller()
class Routes {
  @Get('extended') extended(@Req() request, @Res() response) {
    response.shout(`${request.greeting} ${request.query.name} ${request.constructor.name}`);
  }
}

/** Looks at a request before Express does, through no listener, which would end the preset. */
async function arrivesAsExpressRequest(server: Server, url: string): Promise<boolean> {
  const emit = server.emit.bind(server);
  let arrived;
  jest.spyOn(server, 'emit').mockImplementation((event, ...args: any[]) => {
    if (event === 'request') arrived = 'accepts' in args[0] && 'json' in args[1];
    return emit(event, ...args);
  });
  await fetch(url);
  return arrived;
}

it("has the server make Express's own requests and responses", async () => {
  const { app, listen } = await bootCore();
  expect(await arrivesAsExpressRequest(app.getHttpServer(), await listen())).toBe(true);
});

it('leaves the server alone with tuneExpress: false', async () => {
  const { app, listen } = await bootCore({ options: { tuneExpress: false } });
  expect(await arrivesAsExpressRequest(app.getHttpServer(), await listen())).toBe(false);
});

it('keeps what the app adds to the prototypes, before and after the start', async () => {
  const { app, listen } = await bootCore({
    controllers: [Routes],
    prepare({ app }) {
      app.getHttpAdapter().getInstance().request.greeting = 'hello';
      app.use(
        '/inner',
        express().get('/', (request: any, response) => response.json(request.greeting)),
      );
    },
  });
  app.getHttpAdapter().getInstance().response.shout = function (text) {
    this.json(text.toUpperCase());
  };
  const url = await listen();
  expect(await (await fetch(`${url}/extended?name=ann`)).json()).toBe('HELLO ANN INCOMINGMESSAGE');
  expect(await (await fetch(`${url}/inner`)).json()).toBe('hello');
});

it.each(['before', 'after'])(
  "gives Node's own request to an upgrade listener that is added %s the start",
  async (when) => {
    let prototype;
    const addListener = ({ app }) =>
      app.getHttpServer().on('upgrade', (request, socket) => {
        prototype = Object.getPrototypeOf(request);
        socket.end('HTTP/1.1 400 Bad Request\r\n\r\n');
      });
    const booted = await bootCore({ prepare: when === 'before' ? addListener : undefined });
    if (when === 'after') addListener(booted);
    const headers = { connection: 'upgrade', upgrade: 'websocket' };
    const [response] = await once(get(await booted.listen(), { headers }), 'response');
    response.resume();
    expect(prototype).toBe(IncomingMessage.prototype);
  },
);

it('stops when another library takes requests too', async () => {
  const { app, listen } = await bootCore();
  app.getHttpServer().prependListener('request', () => undefined);
  expect(await arrivesAsExpressRequest(app.getHttpServer(), await listen())).toBe(false);
});
