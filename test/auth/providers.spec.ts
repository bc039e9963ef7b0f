import { Logger } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { OAuth2Server } from 'oauth2-mock-server';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { Browser, dump, Mailbox, PASSWORD, useClock, withAuth } from './auth-app.js';
import { MockFacebook } from './mock-facebook.js';

const advance = useClock();
const [google, work, facebook] = [new OAuth2Server(), new OAuth2Server(), new MockFacebook()];
const client = { clientId: 'mock-client', clientSecret: 'mock-secret' };
let claims: Record<string, unknown>;

beforeAll(async () => {
  for (const server of [google, work]) {
    await server.issuer.keys.generate('RS256');
    await server.start(0, '127.0.0.1');
    server.issuer.url = `http://127.0.0.1:${server.address().port}`;
    server.service.on('beforeTokenSigning', ({ payload }) => Object.assign(payload, claims));
    server.service.on('beforeUserinfo', ({ body }) =>
      Object.assign(body, { sub: claims.sub, email: 'userinfo@example.com' }),
    );
  }
  await facebook.start();
});
afterAll(async () => {
  facebook.stop();
  await Promise.all([google.stop(), work.stop()]);
});
beforeEach(() => {
  jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
  claims = {
    sub: randomUUID(),
    email: 'Member@example.com',
    email_verified: true,
    name: 'Test Member',
  };
  Object.assign(facebook, { person: { id: randomUUID() }, mood: 'willing' });
});

/** Goes to the provider, and returns the request that it sends the browser back with. */
async function visit(
  browser: Browser,
  path: string,
  headers?: Record<string, string>,
): Promise<string> {
  const there = (await browser.call(`GET ${path}`, undefined, headers)).headers.get('location')!;
  expect(there).toMatch(/^http:\/\/127\.0\.0\.1:/);
  const back = (await fetch(there, { redirect: 'manual' })).headers.get('location')!;
  return `GET ${back.slice(browser.app.url.length)}`;
}

const through = async (browser: Browser, path: string, headers?: Record<string, string>) =>
  browser.call(await visit(browser, path, headers));

describe.each(DIALECTS)('providers on %s', (dialect) => {
  const mailbox = new Mailbox();
  const app = useApp(dialect, () =>
    withAuth({
      mail: mailbox.send,
      session: { recentLogin: 60 },
      google: { ...client, issuer: google.issuer.url },
      oidc: {
        work: { ...client, issuer: work.issuer.url!, loginPath: '/sso', callbackPath: '/sso/back' },
      },
      facebook: {
        clientId: facebook.clientId,
        clientSecret: facebook.clientSecret,
        graphVersion: 'v23.0',
        dialogHost: facebook.url,
        graphHost: facebook.url,
      },
    }),
  );
  const [GOOGLE, FACEBOOK] = ['/auth/google/login', '/auth/facebook/login'];
  const accountVia = async (path: string) => {
    const browser = new Browser(app);
    await through(browser, path);
    return (await browser.session()).account;
  };

  it('lists them, and starts with state, nonce and PKCE without writing a row', async () => {
    expect(
      (await app.call('GET /auth/providers')).body.records.map(({ loginPath }) => loginPath),
    ).toEqual([GOOGLE, FACEBOOK, '/sso']);
    const before = await dump(app.database);
    const { searchParams } = new URL((await app.call(`GET ${GOOGLE}`)).headers.get('location')!);
    const random = expect.stringMatching(/^[\w-]{43}$/);
    expect(Object.fromEntries(searchParams)).toEqual({
      client_id: 'mock-client',
      response_type: 'code',
      redirect_uri: `${app.url}/auth/google/callback`,
      scope: 'openid email',
      state: random,
      nonce: random,
      code_challenge: random,
      code_challenge_method: 'S256',
    });
    expect(await dump(app.database)).toEqual(before);
  });

  it('logs in with Google, and knows the person again under a new email', async () => {
    const browser = new Browser(app);
    const { status, headers } = await through(
      browser,
      `${GOOGLE}?returnTo=${encodeURIComponent('/note?a=1')}`,
    );
    expect([status, headers.get('location'), [...browser.cookies.keys()]]).toEqual([
      302,
      '/note?a=1',
      ['sessionId', 'deviceId'],
    ]);
    const { account } = await browser.session();
    expect(account).toMatchObject({
      email: 'member@example.com',
      emailVerified: true,
      logins: [{ provider: 'google', providerProfile: { name: 'Test Member' } }],
    });
    claims.email = 'renamed@example.com';
    expect((await accountVia(GOOGLE)).id).toBe(account.id);
  });

  it("takes Google's issuer in both spellings, and no other provider's", async () => {
    const { id } = await accountVia(GOOGLE);
    claims.iss = new URL(google.issuer.url!).host;
    expect((await accountVia(GOOGLE)).id).toBe(id);
    claims.nonce = 'another';
    expect(await accountVia(GOOGLE)).toBeUndefined();
    claims = { sub: randomUUID(), iss: new URL(work.issuer.url!).host };
    expect(await accountVia('/sso')).toBeUndefined();
  });

  it('never joins accounts by email, or by subject across issuers', async () => {
    const member = await new Browser(app).register();
    claims.email = facebook.person.email = member.email;
    const accounts = [
      await accountVia(GOOGLE),
      await accountVia('/sso'),
      await accountVia(FACEBOOK),
    ];
    expect(new Set([member.accountId, ...accounts.map(({ id }) => id)]).size).toBe(4);
    expect(accounts[2]).toMatchObject({ email: member.email, emailVerified: false });
  });

  it('asks for an email that the ID token lacks', async () => {
    claims = { sub: randomUUID() };
    expect(await accountVia('/sso')).toMatchObject({
      email: 'userinfo@example.com',
      emailVerified: false,
    });
  });

  it('logs in with Facebook without an email', async () => {
    const account = await accountVia(FACEBOOK);
    expect([account.email, account.logins[0].provider]).toEqual([undefined, 'facebook']);
    expect((await accountVia(FACEBOOK)).id).toBe(account.id);
  });

  it('makes one account of two first logins at once', async () => {
    const [one, two] = await Promise.all([accountVia(GOOGLE), accountVia(GOOGLE)]);
    expect(one.id).toBe(two.id);
  });

  it.each([{ nonce: 'another' }, { aud: 'another' }, { iss: 'http://127.0.0.1:1' }, { exp: 1 }])(
    'refuses an ID token with %j',
    async (wrong) => {
      Object.assign(claims, wrong);
      const browser = new Browser(app);
      expect([(await through(browser, GOOGLE)).status, await browser.isLoggedIn()]).toEqual([
        401,
        false,
      ]);
    },
  );

  it.each<[string, (response: any) => unknown, number]>([
    [
      'a wrong signature',
      ({ body }) =>
        (body.id_token = body.id_token.replace(/[^.]+$/, body.access_token.split('.')[2])),
      401,
    ],
    ['no ID token', ({ body }) => delete body.id_token, 401],
    [
      'a refused code',
      (response) => Object.assign(response, { statusCode: 400, body: { error: 'invalid_grant' } }),
      401,
    ],
    ['an outage', (response) => Object.assign(response, { statusCode: 503, body: {} }), 502],
  ])('answers %s', async (_case, spoil, status) => {
    google.service.once('beforeResponse', spoil);
    expect((await through(new Browser(app), GOOGLE)).status).toBe(status);
  });

  it.each([GOOGLE, FACEBOOK])(
    'takes a callback of %s once, in time, in the browser that began it',
    async (path) => {
      const [browser, other] = [new Browser(app), new Browser(app)];
      const back = await visit(browser, path);
      expect(await other.status(back)).toBe(400);
      const theirs = await visit(other, path);
      expect(await other.status(back)).toBe(400);
      expect(await browser.copy().status(back.replace(/code=[^&]+/, ''))).toBe(400);
      const replay = browser.copy();
      expect([await browser.status(back), await replay.status(back)]).toEqual([302, 400]);
      advance(601);
      expect(await other.status(theirs)).toBe(400);
    },
  );

  it('passes on a refusal or an outage, to an error page if there is one', async () => {
    const browser = new Browser(app);
    expect(await browser.status((await visit(browser, FACEBOOK)).replace('code=', 'code=x'))).toBe(
      401,
    );
    expect(
      await browser.status(
        (await visit(browser, GOOGLE)).replace(/code=[^&]+/, 'error=access_denied'),
      ),
    ).toBe(401);
    facebook.mood = 'declining';
    expect((await through(browser, FACEBOOK)).body.message).toBe('The login was cancelled');
    expect((await through(browser, `${FACEBOOK}?errorTo=/login`)).headers.get('location')).toBe(
      '/login?error=401',
    );
    facebook.mood = 'down';
    expect([(await through(browser, FACEBOOK)).status, await browser.isLoggedIn()]).toEqual([
      502,
      false,
    ]);
  });

  it.each([
    'https://elsewhere.example',
    '//elsewhere.example',
    '/\\elsewhere.example',
    '/\t/elsewhere.example',
    'javascript:1',
    '',
  ])('does not return to %j', async (path) => {
    for (const name of ['returnTo', 'errorTo'])
      expect((await app.call(`GET ${GOOGLE}?${name}=${encodeURIComponent(path)}`)).status).toBe(
        400,
      );
  });

  it('links providers to the account that is logged in, and unlinks all but the last', async () => {
    const browser = new Browser(app);
    await through(browser, GOOGLE);
    await through(browser, FACEBOOK);
    const { id, logins } = (await browser.session()).account;
    expect((await accountVia(FACEBOOK)).id).toBe(id);
    const stranger = await new Browser(app).register();
    expect((await through(stranger, FACEBOOK)).status).toBe(409);
    expect(await stranger.status(`DELETE /auth/logins/${logins[1].id}`)).toBe(404);
    expect(await browser.status(`DELETE /auth/logins/${logins[1].id}`)).toBe(204);
    expect(await browser.status(`DELETE /auth/logins/${logins[0].id}`)).toBe(409);
    expect((await browser.call('GET /auth/sessions')).body.records).toHaveLength(1);
    expect((await accountVia(FACEBOOK)).id).not.toBe(id);
  });

  it('links only from this site, in the same session, soon after a login', async () => {
    const browser = await new Browser(app).register();
    expect((await through(browser, FACEBOOK, { 'sec-fetch-site': 'cross-site' })).status).toBe(403);
    const back = await visit(browser, FACEBOOK);
    await browser.login(browser);
    expect(await browser.status(back)).toBe(401);
    advance(61);
    expect((await through(browser, FACEBOOK)).status).toBe(403);
    expect((await browser.session()).account.logins).toHaveLength(1);
  });

  it('drops linked providers when the owner of the mailbox resets the password', async () => {
    const squatter = await new Browser(app).register();
    expect((await through(squatter, GOOGLE)).status).toBe(302);
    await app.call('POST /auth/password/forgot', { body: { email: squatter.email } });
    const [token] = await mailbox.tokens(app, 'resetPassword', squatter.email);
    await app.call('POST /auth/password/reset', { body: { token, password: PASSWORD } });
    expect((await accountVia(GOOGLE)).id).not.toBe(squatter.accountId);
  });

  it('works under a global prefix, and with a callback host', async () => {
    const issuer = work.issuer.url!;
    const oidc = {
      work: { ...client, issuer },
      far: { ...client, issuer, callbackHost: 'https://example.com' },
      lost: { ...client, issuer: `${facebook.url}/x` },
    };
    const prefixed = await startTestApp(
      dialect,
      withAuth({ oidc }, { configure: (nest) => nest.setGlobalPrefix('api') }),
    );
    try {
      const browser = new Browser({ url: `${prefixed.url}/api` });
      await through(browser, '/auth/work/login');
      expect(await browser.isLoggedIn()).toBe(true);
      const far = new URL((await browser.call('GET /auth/far/login')).headers.get('location')!);
      expect(far.searchParams.get('redirect_uri')).toBe(
        'https://example.com/api/auth/far/callback',
      );
      expect(await browser.status('GET /auth/lost/login')).toBe(502);
    } finally {
      await prefixed.close();
    }
  });
});
