import {
  All,
  Body,
  Catch,
  Controller,
  Get,
  Post,
  UploadedFile,
  UseInterceptors,
  type ArgumentsHost,
  type ExecutionContext,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { bootCore, nextTurn } from '../../../test/support/core-app.js';
import {
  HttpError,
  ImmutableAI,
  ImmutableModule,
  Method,
  RequestAI,
  toId,
  type CoreOptions,
} from '../index.js';

@ImmutableModule()
class Who {
  @Method() async session(args: any) {
    await nextTurn();
    return args.session;
  }
}

@ImmutableModule()
class Visit {
  calls = 0;
  constructor(readonly ai: RequestAI) {}
  @Method() count() {
    return ++this.calls;
  }
}

@Controller()
class Routes {
  constructor(private readonly ai: ImmutableAI) {}
  @All(['me', 'outside']) me(@Body() body: object) {
    return this.ai.module(Who).session(body);
  }
  @Post('upload')
  @UseInterceptors(FileInterceptor('file'))
  upload(@UploadedFile() file: { size: number }) {
    return { size: file.size, accountId: this.ai.session.accountId };
  }
}

@Controller()
class ScopedRoutes {
  constructor(
    private readonly visit: Visit,
    private readonly ai: ImmutableAI,
  ) {}
  @Get('visit') async count() {
    const counts = [await Promise.resolve(this.visit.count()), await this.ai.module(Visit).count()];
    return { counts, accountId: this.ai.system().run(() => this.visit.ai.session.accountId) };
  }
}

const guard = {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    if (request.headers.user) request.user = JSON.parse(request.headers.user);
    return true;
  },
};

async function boot(options?: CoreOptions) {
  const booted = await bootCore({
    options,
    providers: [Who, Visit],
    controllers: [Routes, ScopedRoutes],
    prepare({ app, ai }) {
      @Catch()
      class Filter {
        catch(error: any, host: ArgumentsHost) {
          const response = host.switchToHttp().getResponse();
          response.status(error.status ?? 500).json({ requestId: ai.session.requestId });
        }
      }
      app
        .setGlobalPrefix('api', { exclude: ['outside'] })
        .useGlobalGuards(guard)
        .useGlobalFilters(new Filter());
    },
  });
  const base = await booted.listen();
  return async (
    path: string,
    user?: object,
    init: { headers?: Record<string, string>; body?: string | FormData } = {},
  ) => {
    const headers = { ...init.headers, ...(user && { user: JSON.stringify(user) }) };
    const reply = await fetch(base + path, {
      ...init,
      headers,
      method: init.body ? 'POST' : 'GET',
    });
    return { status: reply.status, headers: reply.headers, body: (await reply.json()) as any };
  };
}

const json = { 'content-type': 'application/json' };

describe('sessions over HTTP', () => {
  it('come from what a guard puts on req.user, without its other properties', async () => {
    const send = await boot();
    const { body } = await send('/api/me', {
      id: 7,
      roles: ['a', { name: 'b' }],
      tenantId: 't',
      hash: 'x',
    });
    expect(body).toEqual({
      accountId: toId(7),
      roles: ['all', 'authenticated', 'a', 'b'],
      tenantId: 't',
      sessionId: expect.any(String),
      requestId: expect.any(String),
    });
  });

  it("keep one public id for a login's session, without showing the login's own", async () => {
    const send = await boot();
    const user = { id: 7, sessionId: 'ab'.repeat(16) };
    const [first, second] = [await send('/api/me', user), await send('/api/me', user)];
    expect(first.body.sessionId).toBe(second.body.sessionId);
    expect(first.body.sessionId).not.toBe(user.sessionId);
  });

  it('stay apart in concurrent requests', async () => {
    const send = await boot();
    const ids = Array.from({ length: 20 }, (_, index) => index);
    const replies = await Promise.all(ids.map((sub) => send('/api/me', { sub })));
    expect(replies.map(({ body }) => body.accountId)).toEqual(ids.map(toId));
  });

  it('come from an async session option, which runs after the guards', async () => {
    const send = await boot({
      session: ({ user }) => nextTurn().then(() => user && { accountId: user.mail }),
    });
    expect((await send('/api/me', { mail: 'a@b' })).body.accountId).toBe(toId('a@b'));
    expect((await send('/api/me')).body.roles).toEqual(['all', 'anonymous']);
  });

  it('answer with the error of the session option, and its headers', async () => {
    const error = new HttpError(401, 'Expired');
    error.headers['WWW-Authenticate'] = 'Bearer';
    const { status, headers } = await (
      await boot({ session: () => Promise.reject(error) })
    )('/api/me');
    expect([status, headers.get('www-authenticate')]).toEqual([401, 'Bearer']);
  });

  it('cannot be supplied by the client', async () => {
    const body = JSON.stringify({ session: { accountId: 'admin', roles: ['admin'] } });
    const reply = await (
      await boot()
    )('/api/me?session[accountId]=admin', undefined, { headers: json, body });
    expect(reply.body.roles).toEqual(['all', 'anonymous']);
  });

  it('reach a multipart upload and a route outside the global prefix', async () => {
    const send = await boot();
    const body = new FormData();
    body.set('file', new Blob([Buffer.alloc(500_000)]), 'big.bin');
    expect((await send('/api/upload', { id: 1 }, { body })).body).toEqual({
      size: 500_000,
      accountId: toId(1),
    });
    expect((await send('/outside', { id: 2 })).body.accountId).toBe(toId(2));
  });

  it('exist for a malformed body and an unknown route', async () => {
    const send = await boot();
    const headers = { ...json, 'x-request-id': 'r1' };
    expect(await send('/api/me', undefined, { headers, body: '{' })).toMatchObject({
      status: 400,
      body: { requestId: 'r1' },
    });
    expect(await send('/api/none', undefined, { headers })).toMatchObject({
      status: 404,
      body: { requestId: 'r1' },
    });
  });

  it.each([
    ['trace-1', /^trace-1$/],
    ['<b> x', /^[0-9a-f]{32}$/],
    ['x'.repeat(129), /^[0-9a-f]{32}$/],
  ])('take the request id %s only if it is harmless', async (given, expected) => {
    const { body, headers } = await (
      await boot()
    )('/api/me', undefined, { headers: { 'x-request-id': given } });
    expect(body.requestId).toMatch(expected);
    expect(headers.get('x-request-id')).toBe(body.requestId);
  });

  it("give the registry the request's own instance, whose RequestAI stays fixed", async () => {
    const send = await boot();
    for (const id of [1, 2])
      expect((await send('/api/visit', { id })).body).toEqual({
        counts: [1, 2],
        accountId: toId(id),
      });
  });
});
