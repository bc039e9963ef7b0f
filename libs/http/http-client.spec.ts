import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import type { CoreOptions } from 'nestjs-immutable/core';
import { bootCore, MemoryLog } from '../../test/support/core-app.js';
import { addHttpNamespace, HttpClientError, type HttpClientOptions } from './index.js';

let server: Server;
let base: string;
let answer: RequestListener;

const echo: RequestListener = (request, response) => {
  const { method, url, headers } = request;
  void text(request).then((body) => {
    response.setHeader('content-type', 'application/json; charset=utf-8');
    response.end(JSON.stringify({ method, url, headers, body }));
  });
};

function replyWith(status: number, headers: Record<string, string | string[]>, body = ''): void {
  answer = (_request, response) => response.writeHead(status, headers).end(body);
}

const boot = (http?: HttpClientOptions, options?: CoreOptions) =>
  bootCore({ options, prepare: ({ runtime }) => addHttpNamespace(runtime, http) });

beforeAll(async () => {
  server = createServer((request, response) => answer(request, response));
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
});
beforeEach(() => (answer = echo));
afterAll(() => server.close().closeAllConnections());

describe('requests', () => {
  it.each(['post', 'put', 'patch'] as const)('%s sends JSON', async (verb) => {
    const { alice } = await boot();
    expect(await alice.http[verb](base, { fox: '🦊' })).toMatchObject({
      status: 200,
      body: {
        method: verb.toUpperCase(),
        body: '{"fox":"🦊"}',
        headers: { 'content-type': 'application/json' },
      },
    });
  });

  it('sends get, delete and any other verb', async () => {
    const { http } = (await boot()).alice;
    expect((await http.get(new URL(base))).body.method).toBe('GET');
    expect((await http.delete(base, { body: [1] })).body).toMatchObject({
      method: 'DELETE',
      body: '[1]',
    });
    expect((await http.request({ url: base, method: 'options' })).body.method).toBe('OPTIONS');
  });

  it('adds query parameters and leaves the existing ones as they are', async () => {
    const { alice } = await boot();
    const query = { n: 0, on: false, tag: ['a', 'b&c'], at: new Date(0), no: undefined, nil: null };
    const { body } = await alice.http.get(`${base}/find?q=a%20b`, { query });
    expect(body.url).toBe(
      '/find?q=a%20b&n=0&on=false&tag=a&tag=b%26c&at=1970-01-01T00%3A00%3A00.000Z',
    );
  });

  it("takes the platform's own query and header objects", async () => {
    const { alice } = await boot();
    const options = { query: new URLSearchParams('a=1&a=2'), headers: new Headers({ b: '3' }) };
    expect((await alice.http.get(base, options)).body).toMatchObject({
      url: '/?a=1&a=2',
      headers: { b: '3' },
    });
  });

  it.each([
    ['text', () => 'a=1'],
    ['bytes', () => Buffer.from('a=1')],
    ['a form', () => new URLSearchParams({ a: '1' })],
    ['a stream', () => Readable.from([Buffer.from('a=1')])],
  ])('sends %s as it is', async (_kind, make) => {
    const { alice } = await boot();
    expect((await alice.http.post(base, make())).body.body).toBe('a=1');
  });

  it('turns credentials in the URL into basic authentication', async () => {
    const { alice } = await boot();
    const { body } = await alice.http.get(base.replace('//', '//ann:p%40ß@'));
    expect(body.headers.authorization).toBe(`Basic ${Buffer.from('ann:p@ß').toString('base64')}`);
  });

  it('never sends the session, even when a method passes its args on whole', async () => {
    const { core, alice } = await boot();
    core.module('relayModule', {
      send(args) {
        return this.http.post(base, { ...args, nested: { args } }, { query: args });
      },
    });
    const { body } = await alice.module.relay.send({ n: 1 });
    expect(body).toMatchObject({ url: '/?n=1', body: '{"n":1,"nested":{"args":{"n":1}}}' });
    const { accountId, sessionId, requestId } = alice.session;
    expect(JSON.stringify(body)).not.toMatch(new RegExp(`${accountId}|${sessionId}|${requestId}`));
  });

  it('leaves a cached method shareable', async () => {
    const { core, alice, bob } = await boot({}, { logClient: new MemoryLog() });
    core
      .module('ratesModule', {
        fetch(args) {
          return this.http.post(base, args);
        },
      })
      .cache('fetch');
    await alice.module.rates.fetch();
    expect(await bob.module.rates.fetch()).toHaveProperty('_cached');
  });

  it('rejects a request that makes no sense, before sending it', async () => {
    const { ai, alice } = await boot();
    answer = jest.fn();
    await expect(ai.http.get(base)).rejects.toThrow('Use ai.as(session)');
    await expect(alice.http.get('/relative')).rejects.toThrow('absolute URL');
    await expect(alice.http.get('data:,x')).rejects.toThrow('absolute URL');
    await expect(alice.http.request({ url: base, body: {} })).rejects.toThrow('cannot have a body');
    await expect(alice.http.get(base, { timout: 1 } as never)).rejects.toThrow(
      'Did you mean "timeout"',
    );
    await expect(alice.http.get(base, { query: { a: {} as never } })).rejects.toThrow(
      '"a" cannot be an object',
    );
    await expect(alice.http.get(base, { headers: { token: 'a\nb' } })).rejects.toThrow(
      /^Header "token" has/,
    );
    expect(answer).not.toHaveBeenCalled();
    await expect(boot({ timeout: -1 })).rejects.toThrow('non-negative');
  });
});

describe('replies', () => {
  it('decodes by content type, or as asked', async () => {
    const { http } = (await boot()).alice;
    replyWith(200, { 'content-type': 'text/plain', 'set-cookie': ['a=1', 'b=2'] }, '[1]');
    expect(await http.get(base)).toMatchObject({
      body: '[1]',
      headers: { 'set-cookie': 'a=1, b=2' },
    });
    expect((await http.get(base, { responseType: 'json' })).body).toEqual([1]);
    expect((await http.get(base, { responseType: 'buffer' })).body).toEqual(Buffer.from('[1]'));
    replyWith(200, { 'content-type': 'application/problem+json' }, '[1]');
    expect((await http.get(base)).body).toEqual([1]);
    expect((await http.get(base, { responseType: 'text' })).body).toBe('[1]');
    replyWith(204, { 'content-type': 'application/json' });
    expect(await http.get(base)).toMatchObject({ status: 204, body: undefined });
  });

  it('follows a redirect unless told not to', async () => {
    const { http } = (await boot()).alice;
    answer = (request, response) =>
      request.url === '/'
        ? response.writeHead(302, { location: '/new' }).end()
        : echo(request, response);
    expect((await http.get(base)).body.url).toBe('/new');
    expect((await http.get(base, { redirect: 'manual' })).status).toBe(302);
  });

  it('rejects an error status with the reply attached, and prints no secret', async () => {
    const { http } = (await boot()).alice;
    replyWith(404, { 'content-type': 'application/json', 'set-cookie': 'hush' }, '{"why":"gone"}');
    const error: unknown = await http.get(`${base}/x?token=hush`).catch((e: unknown) => e);
    expect(error).toBeInstanceOf(HttpClientError);
    expect(error).toMatchObject({ kind: 'status', message: `GET ${base}/x answered 404.` });
    expect(error).toHaveProperty('response.body', { why: 'gone' });
    expect(inspect(error, { depth: 9 })).not.toContain('hush');
    expect((await http.get(base, { acceptStatus: (status) => status === 404 })).status).toBe(404);
  });

  it('rejects invalid JSON, but reports an error status first', async () => {
    const { http } = (await boot()).alice;
    replyWith(200, { 'content-type': 'application/json' }, '<html>');
    await expect(http.get(base)).rejects.toHaveProperty('kind', 'parse');
    replyWith(502, { 'content-type': 'application/json' }, '<html>');
    await expect(http.get(base)).rejects.toHaveProperty('kind', 'status');
  });

  it('times out on a silent server and on a body that never ends', async () => {
    const { http } = (await boot({ timeout: 0.05 })).alice;
    answer = () => undefined;
    await expect(http.get(base)).rejects.toThrow('did not finish within 0.05 s');
    answer = (_request, response) => response.write('half');
    await expect(http.get(base, { timeout: 0.1 })).rejects.toThrow('within 0.1 s');
  });

  it('tells an abort from a broken connection', async () => {
    const { http } = (await boot()).alice;
    const controller = new AbortController();
    answer = () => controller.abort();
    const { signal } = controller;
    await expect(http.get(base, { signal })).rejects.toHaveProperty('kind', 'aborted');
    await expect(http.get(base, { signal })).rejects.toHaveProperty('kind', 'aborted');
    answer = (request) => request.socket.destroy();
    await expect(http.get(base)).rejects.toHaveProperty('kind', 'network');
  });
});

describe('logging', () => {
  it("records a request under the calling method, with that module's client", async () => {
    const logClient = new MemoryLog();
    const { core, alice } = await boot();
    core.module(
      'pingModule',
      {
        ping() {
          return this.http.get(base);
        },
      },
      { logClient },
    );
    await alice.module.ping.ping();
    const [call] = logClient.of('moduleCall');
    const [request] = logClient.of('httpRequest');
    expect(request).toMatchObject({
      method: 'GET',
      url: `${base}/`,
      parentCallId: call.callId,
      requestId: alice.session.requestId,
      session: { name: 'alice' },
    });
    expect(logClient.of('httpRequestResolve')).toMatchObject([
      { callId: request.callId, resolved: true, result: { status: 200 } },
    ]);
  });

  it('keeps secrets out of the log', async () => {
    const logClient = new MemoryLog();
    const { http } = (await boot({}, { logClient, secrets: ['pin'] })).alice;
    const url = `${base.replace('//', '//ann:hush@')}/?access_token=hush&page=2`;
    const headers = { Cookie: 'hush', 'X-Api-Key': 'hush', 'X-Service-Key': 'hush' };
    replyWith(200, { 'set-cookie': 'hush', location: '/cb?code=hush' }, 'access_token=hush');
    await http.post(url, { password: 'hush' }, { headers, query: { pin: 'hush', key: 'hush' } });
    await http.post(url, new URLSearchParams({ client_secret: 'hush' }));
    replyWith(500, {}, 'hush');
    await expect(http.post(url, 'password=hush')).rejects.toThrow('500');
    expect(logClient.entries).toHaveLength(6);
    expect(JSON.stringify(logClient.entries)).not.toContain('hush');
    expect(logClient.of('httpRequest')[0]).toMatchObject({
      url: `${base}/?access_token=[redacted]&page=2&pin=[redacted]&key=[redacted]`,
      headers: { authorization: '[redacted]' },
    });
  });

  it('builds no record when nobody listens', async () => {
    const { runtime, alice } = await boot();
    const trace = jest.spyOn(runtime.log, 'trace');
    const isSecret = jest.spyOn(runtime.log.redactor, 'isSecret');
    await alice.http.get(`${base}/?a=1`);
    expect(trace).not.toHaveBeenCalled();
    expect(isSecret).not.toHaveBeenCalled();
  });
});
