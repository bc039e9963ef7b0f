import { startTestApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import {
  Browser,
  dump,
  newEmail,
  PASSWORD,
  setCookie,
  useAuthApp,
  useClock,
  withAuth,
} from './auth-app.js';

const advance = useClock();

describe.each(DIALECTS)('sessions on %s', (dialect) => {
  const statements: string[] = [];
  const app = useAuthApp(
    dialect,
    {
      staleness: 3600,
      trustedOrigins: ['https://app.example.com'],
      session: { idleTimeout: 1000, absoluteTimeout: 2500 },
    },
    {
      options: {
        logClient: { log: (...entry) => void statements.push(JSON.stringify(entry)), error() {} },
      },
    },
  );
  const list = async (browser: Browser) => (await browser.call('GET /auth/sessions')).body.records;
  const register = (headers?: Record<string, string>) =>
    app.call('POST /auth/register', { body: { email: newEmail(), password: PASSWORD }, headers });

  it('sets careful cookies, and Secure ones over HTTPS', async () => {
    const plain = await register();
    expect(setCookie(plain, 'sessionId')).toBe(
      `sessionId=${plain.body.token}; Path=/; HttpOnly; SameSite=Lax`,
    );
    expect(Buffer.from(plain.body.token, 'base64url')).toHaveLength(32);
    expect(setCookie(plain, 'deviceId')).toContain('Expires=Tue, 19 Jan 2038');
    expect(setCookie(await register({ 'x-forwarded-proto': 'https' }), 'sessionId')).toContain(
      '; Secure',
    );
  });

  it('takes the token as a bearer, and never the session id', async () => {
    const { token, sessionId, accountId } = (await register()).body;
    const write = (headers: Record<string, string>) =>
      app.call('POST /note', { body: {}, headers });
    expect((await write({ authorization: `bearer ${token}` })).body).toMatchObject({
      sessionId,
      accountId,
    });
    for (const wrong of [sessionId, 'A'.repeat(43), '%E0%A4%A', '']) {
      expect((await write({ authorization: `Bearer ${wrong}` })).status).toBe(401);
      expect((await write({ cookie: `sessionId=${wrong}` })).status).toBe(401);
    }
  });

  it('replaces the session at login, and ends it on the server at logout', async () => {
    const browser = await new Browser(app).register();
    const first = browser.copy();
    await browser.login(browser);
    const second = browser.copy();
    expect([await first.isLoggedIn(), await second.isLoggedIn()]).toEqual([false, true]);
    const logouts = await Promise.all(
      [browser, browser.copy()].map((b) => b.status('POST /auth/logout')),
    );
    expect(logouts).toEqual([204, 204]);
    expect([browser.cookies.has('sessionId'), await second.isLoggedIn()]).toEqual([false, false]);
  });

  it('expires when idle, and in the end however much it is used', async () => {
    const busy = await new Browser(app).register();
    const idle = await new Browser(app).login(busy);
    const states: boolean[] = [];
    for (let step = 0; step < 3; step++) {
      advance(900);
      states.push(await busy.isLoggedIn());
      if (step === 1)
        expect([await idle.isLoggedIn(), (await list(busy)).length]).toEqual([false, 1]);
    }
    expect(states).toEqual([true, true, false]);
  });

  it('lists and ends its own sessions only', async () => {
    const laptop = await new Browser(app, {
      'user-agent': 'Laptop',
      'x-forwarded-for': '192.0.2.7',
    }).register();
    const [phone, tablet] = [
      await new Browser(app).login(laptop),
      await new Browser(app).login(laptop),
    ];
    const stranger = await new Browser(app).register();
    expect(await list(laptop)).toMatchObject([
      { id: tablet.sessionId, current: false },
      { id: phone.sessionId },
      {
        id: laptop.sessionId,
        current: true,
        provider: 'password',
        clientAgent: 'Laptop',
        clientAddress: '192.0.2.7',
      },
    ]);
    expect(await stranger.status(`DELETE /auth/sessions/${phone.sessionId}`)).toBe(404);
    expect(await stranger.status(`GET /auth/accounts/${laptop.accountId}/sessions`)).toBe(403);
    expect(await stranger.status(`DELETE /auth/accounts/${laptop.accountId}/sessions`)).toBe(403);
    expect(await laptop.status('DELETE /auth/sessions/nonsense')).toBe(404);
    expect(await new Browser(app).status('GET /auth/sessions')).toBe(401);

    expect(await laptop.status(`DELETE /auth/sessions/${phone.sessionId}`)).toBe(204);
    expect([await phone.isLoggedIn(), await tablet.isLoggedIn()]).toEqual([false, true]);
    expect(await laptop.status('DELETE /auth/sessions')).toBe(204);
    expect([await tablet.isLoggedIn(), (await list(laptop)).length]).toEqual([false, 1]);
  });

  it('knows a device by its cookie, or else by its agent and address', async () => {
    const headers = { 'user-agent': 'Kiosk', 'x-forwarded-for': '192.0.2.8' };
    const first = await new Browser(app, headers).register();
    await new Browser(app, headers).login(first);
    const moved = new Browser(app, { 'x-forwarded-for': '192.0.2.9' });
    moved.cookies.set('deviceId', first.cookies.get('deviceId')!);
    await moved.login(first);
    const forged = new Browser(app);
    forged.cookies.set('deviceId', `${(await list(first))[0].deviceId}.unsigned`);
    await forged.login(first);
    const [other, ...same] = (await list(first)).map(({ deviceId }) => deviceId);
    expect(same).toEqual([same[0], same[0], same[0]]);
    expect(other).not.toBe(same[0]);
  });

  it('refuses cross-site writes with the cookie', async () => {
    const browser = await new Browser(app).register();
    const evil = { origin: 'https://elsewhere.example', 'sec-fetch-site': 'cross-site' };
    const cases: [Record<string, string>, number][] = [
      [evil, 403],
      [{ 'sec-fetch-site': 'same-site' }, 403],
      [{ origin: evil.origin }, 403],
      [{ origin: 'null' }, 403],
      [{ origin: app.url }, 201],
      [{ origin: 'null', 'sec-fetch-site': 'same-origin' }, 201],
      [{ origin: 'https://app.example.com', 'sec-fetch-site': 'same-site' }, 201],
      [{ ...evil, authorization: `Bearer ${browser.cookies.get('sessionId')}` }, 201],
      [{ ...evil, authorization: 'Basic YTpi' }, 403],
    ];
    for (const [headers, status] of cases)
      expect([headers, await browser.status('POST /note', {}, headers)]).toEqual([headers, status]);
    expect(await browser.status('GET /note', undefined, evil)).toBe(200);
    for (const path of ['login', 'register', 'logout', 'session'])
      expect(
        await new Browser(app).status(
          `POST /auth/${path}`,
          { email: browser.email, password: PASSWORD },
          evil,
        ),
      ).toBe(403);
  });

  it('adds no row and no cookie for anonymous reads', async () => {
    const [before, visitor] = [await dump(app.database), new Browser(app)];
    for (const path of ['/note', '/auth/session', '/auth/profile', '/auth/providers'])
      expect(await visitor.status(`GET ${path}`)).toBe(200);
    expect((await visitor.session()).roles).toEqual(['all', 'anonymous']);
    expect([await dump(app.database), visitor.cookies.size]).toEqual([before, 0]);
  });

  it('runs no more statements for a logged-in read than for an anonymous one', async () => {
    const member = await new Browser(app).register();
    const count = async (browser: Browser) => {
      await browser.call('GET /note');
      statements.length = 0;
      await browser.call('GET /note');
      return statements.filter((entry) => entry.includes('"sql"')).length;
    };
    const anonymous = await count(new Browser(app));
    expect(anonymous).toBeGreaterThan(0);
    expect(await count(member)).toBe(anonymous);
  });

  it("follows the cookie options, a global prefix and the app's own sessions", async () => {
    const other = await startTestApp(
      dialect,
      withAuth(
        {
          session: {
            cookie: { name: 'sid', domain: 'example.com', sameSite: 'strict', maxAge: 60_000 },
          },
          device: { cookie: { name: 'did', domain: '', expires: 0 } },
        },
        {
          configure: (nest) => nest.setGlobalPrefix('api'),
          options: {
            session: ({ headers }) => headers['x-key'] && { accountId: 'robot', apiKey: 'private' },
          },
        },
      ),
    );
    try {
      const browser = new Browser({ url: `${other.url}/api` });
      const answer = await browser.call('POST /auth/register', {
        email: newEmail(),
        password: PASSWORD,
      });
      expect(setCookie(answer, 'sid')).toMatch(/Max-Age=60; Domain=example.com; .*SameSite=Strict/);
      expect(setCookie(answer, 'did')).not.toMatch(/Expires|Domain/);
      expect((await browser.session()).accountId).toBe(answer.body.accountId);
      const robot = await browser.call('GET /auth/session', undefined, { 'x-key': '1' });
      expect(robot.body.accountId).toBe(other.ai.as({ accountId: 'robot' }).session.accountId);
      expect(robot.text).not.toContain('private');
      expect(await browser.status('POST /auth/password/forgot', { email: newEmail() })).toBe(404);
    } finally {
      await other.close();
    }
  });
});
