import { DIALECTS } from '../support/databases.js';
import { Browser, dump, Mailbox, newEmail, PASSWORD, useAuthApp, useClock } from './auth-app.js';

const advance = useClock();
const NEW_PASSWORD = 'violet anchor bread';

describe.each(DIALECTS)('passwords on %s', (dialect) => {
  const mailbox = new Mailbox();
  const logged: unknown[] = [];
  const app = useAuthApp(
    dialect,
    {
      mail: mailbox.send,
      password: {
        check: ({ password }) => (password === 'password1' ? 'is too common' : undefined),
      },
      rateLimit: { emailAndAddress: 3, email: 5 },
    },
    {
      options: {
        logClient: {
          log: (...entry) => void logged.push(entry),
          error: (...entry) => void logged.push(entry),
        },
      },
    },
  );
  const post = (path: string, body: unknown, address = '192.0.2.1') =>
    app.call(`POST /auth/${path}`, { body, headers: { 'x-forwarded-for': address } });
  const forgot = async (email: string) => {
    await post('password/forgot', { email });
    return (await mailbox.tokens(app, 'resetPassword', email)).at(-1)!;
  };

  it('registers, and writes as the new account', async () => {
    const browser = new Browser(app);
    const { status, body, headers } = await browser.call('POST /auth/register', {
      email: ' Reader@Example.COM ',
      password: PASSWORD,
    });
    expect([status, headers.get('cache-control')]).toEqual([201, 'no-store']);
    expect(body).toMatchObject({
      roles: ['all', 'authenticated'],
      account: { id: body.accountId, email: 'reader@example.com', emailVerified: false },
    });
    const { accountId, sessionId } = body;
    expect((await browser.call('POST /note', { text: 'a' })).body).toMatchObject({
      accountId,
      sessionId,
    });
    const again = await post('login', { email: 'READER@example.com  ', password: PASSWORD });
    expect([again.status, again.body.accountId]).toEqual([200, accountId]);
  });

  it('takes a form', async () => {
    const browser = await new Browser(app).register();
    const form = new URLSearchParams({ email: browser.email, password: PASSWORD }).toString();
    const headers = {
      'content-type': 'application/x-www-form-urlencoded',
      'sec-fetch-site': 'same-origin',
    };
    expect(await browser.status('POST /auth/login', form, headers)).toBe(200);
  });

  it('gives an email to one of several who register it at once', async () => {
    const email = newEmail();
    const answers = await Promise.all(
      [email, email.toUpperCase(), ` ${email}`].map((spelling) =>
        post('register', { email: spelling, password: PASSWORD }),
      ),
    );
    expect(answers.map(({ status }) => status).toSorted((a, b) => a - b)).toEqual([201, 409, 409]);
  });

  it.each([
    [undefined],
    [[]],
    [{ email: 'a@example.com' }],
    [{ email: 'nobody', password: PASSWORD }],
    [{ email: 'a\u0000@example.com', password: PASSWORD }],
    [{ email: { like: '%' }, password: PASSWORD }],
    [{ email: 'a@example.com', password: 123456789 }],
    [{ email: 'a@example.com', password: null }],
    [{ email: 'a@example.com', password: 'x'.repeat(1025) }],
    [{ email: 'a@example.com', password: PASSWORD, roles: ['admin'] }],
  ])('refuses bad input %#', async (body) => {
    for (const path of ['register', 'login', 'password/forgot', 'password/reset', 'email/verify']) {
      if (path === 'password/forgot' && JSON.stringify(body) === '{"email":"a@example.com"}')
        continue;
      expect([path, (await post(path, body)).status]).toEqual([path, 400]);
    }
  });

  it.each([
    ['short', 'must have at least 8 characters'],
    ['🦊🦊🦊🦊', 'must have at least 8 characters'],
    ['weak@example.com', 'must not be the email'],
    ['password1', 'is too common'],
  ])('refuses the password %s', async (password, complaint) => {
    const { body } = await post('register', { email: 'weak@example.com', password });
    expect(body.data.errors).toEqual([{ path: 'password', message: `password ${complaint}` }]);
  });

  it('compares a long password whole', async () => {
    const [email, password] = [newEmail(), `${'é'.repeat(200)}x `];
    await post('register', { email, password });
    expect((await post('login', { email, password: password.trim() })).status).toBe(401);
    expect((await post('login', { email, password })).status).toBe(200);
  });

  it('answers a wrong password and an unknown email alike, limits included', async () => {
    const { email } = await new Browser(app).register();
    const guessFourTimes = async (email: string) => {
      const answers: any[] = [];
      for (let n = 0; n < 4; n++)
        answers.push((await post('login', { email, password: 'not the one' })).body);
      return answers;
    };
    const known = await guessFourTimes(email);
    expect(known.map(({ statusCode }) => statusCode)).toEqual([401, 401, 401, 429]);
    expect(await guessFourTimes(newEmail())).toEqual(known);

    const blocked = await post('login', { email, password: PASSWORD });
    expect([blocked.status, blocked.headers.get('retry-after')]).toEqual([429, '900']);
    expect((await post('login', { email, password: PASSWORD }, '192.0.2.2')).status).toBe(200);
    advance(901);
    expect((await post('login', { email, password: PASSWORD })).status).toBe(200);
  });

  it('counts guesses made at once, from one IPv6 network or from many addresses', async () => {
    const refusedOf = async (address: (n: number) => string) => {
      const body = { email: newEmail(), password: PASSWORD };
      const answers = await Promise.all(
        [1, 2, 3, 4, 5, 6, 7].map((n) => post('login', body, address(n))),
      );
      return answers.filter(({ status }) => status === 429).length;
    };
    expect(await refusedOf((n) => `2001:db8::${n}:0:0:1`)).toBe(4);
    expect(await refusedOf((n) => `198.51.100.${n}`)).toBe(2);
  });

  it('changes a password, ends the other sessions, and destroys the old hash', async () => {
    const browser = await new Browser(app).register();
    const other = await new Browser(app).login(browser);
    const token = await forgot(browser.email);
    const change = (currentPassword: string) =>
      browser.status('POST /auth/password', { currentPassword, newPassword: NEW_PASSWORD });
    expect([await change('not the one'), await other.isLoggedIn()]).toEqual([400, true]);
    expect(await change(PASSWORD)).toBe(204);
    expect([await browser.isLoggedIn(), await other.isLoggedIn()]).toEqual([true, false]);
    expect((await post('login', { email: browser.email, password: PASSWORD })).status).toBe(401);
    expect((await post('login', { email: browser.email, password: NEW_PASSWORD })).status).toBe(
      200,
    );
    expect((await post('password/reset', { token, password: PASSWORD })).status).toBe(400);

    const auth = await app.ai
      .system()
      .model('immAuth')
      .query({ where: { accountId: browser.accountId }, one: true, required: true });
    const history = await auth.history({ all: true });
    expect(history.flatMap(({ data }) => data.passwordHash ?? [])).toEqual([
      expect.stringMatching(/^\$scrypt\$ln=15,r=8,p=3\$/),
    ]);
    expect(JSON.stringify(history)).not.toContain('scrypt');
  });

  it('verifies an email once', async () => {
    const browser = await new Browser(app).register();
    expect(await browser.status('POST /auth/email/resend')).toBe(202);
    const [token, second] = await mailbox.tokens(app, 'verifyEmail', browser.email);
    expect(second).not.toBe(token);
    expect((await post('password/reset', { token, password: NEW_PASSWORD })).status).toBe(400);
    expect((await post('email/verify', { token })).status).toBe(204);
    expect((await post('email/verify', { token })).status).toBe(400);
    expect((await browser.session()).account.emailVerified).toBe(true);
    expect(await browser.status('POST /auth/email/resend')).toBe(409);
  });

  it('counts the mail of a registration, however often the email registers', async () => {
    const email = newEmail();
    for (let round = 0; round < 4; round++) {
      const browser = await new Browser(app).register(email);
      await app.core.settled();
      expect(await browser.status('DELETE /auth/account')).toBe(204);
    }
    expect(await mailbox.tokens(app, 'verifyEmail', email)).toHaveLength(3);
  });

  it('resets a password once, and ends every session', async () => {
    const browser = await new Browser(app).register();
    const [earlier, token] = [await forgot(browser.email), await forgot(browser.email)];
    expect((await post('password/reset', { token, password: 'short' })).status).toBe(400);
    const both = await Promise.all(
      [1, 2].map(() => post('password/reset', { token, password: NEW_PASSWORD })),
    );
    expect(both.filter(({ status }) => status === 204)).toHaveLength(1);
    expect(both.every(({ status }) => status < 500)).toBe(true);
    expect((await post('password/reset', { token: earlier, password: PASSWORD })).status).toBe(400);
    expect(await browser.isLoggedIn()).toBe(false);
    await browser.login({ email: browser.email, password: NEW_PASSWORD });
    expect((await browser.session()).account.emailVerified).toBe(true);
  });

  it('lets tokens expire', async () => {
    const { email } = await new Browser(app).register();
    const token = await forgot(email);
    advance(601);
    expect((await post('password/reset', { token, password: NEW_PASSWORD })).status).toBe(400);
    advance(86_400);
    const [verification] = await mailbox.tokens(app, 'verifyEmail', email);
    expect((await post('email/verify', { token: verification })).status).toBe(400);
  });

  it('accepts every reset request, and mails only to accounts, a few times', async () => {
    const [{ email }, stranger] = [await new Browser(app).register(), newEmail()];
    for (const to of [stranger, email, email, email, email, email])
      expect((await post('password/forgot', { email: to })).status).toBe(202);
    expect(await mailbox.tokens(app, 'resetPassword', stranger)).toEqual([]);
    expect(await mailbox.tokens(app, 'resetPassword', email)).toHaveLength(3);
  });

  it('keeps secrets and emails out of the database and the log', async () => {
    const browser = await new Browser(app, { 'user-agent': 'Telltale/1.0' }).register();
    const secrets = [
      browser.email,
      PASSWORD,
      browser.cookies.get('sessionId')!,
      await forgot(browser.email),
      '$scrypt$',
      'Telltale',
    ];
    const [stored, log] = [(await dump(app.database)).join('\n'), JSON.stringify(logged)];
    expect(log).toContain('immLoginController.register');
    expect(secrets.filter((secret) => stored.includes(secret) || log.includes(secret))).toEqual([]);
  });
});
