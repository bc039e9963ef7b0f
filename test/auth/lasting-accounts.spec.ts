import { Grants } from 'nestjs-immutable/auth';
import { startTestApp } from '../support/app.js';
import { createDatabase, DIALECTS } from '../support/databases.js';
import {
  ADMIN,
  Browser,
  Mailbox,
  newEmail,
  PASSWORD,
  useAuthApp,
  useClock,
  withAuth,
} from './auth-app.js';

const advance = useClock();
const logsIn = async (app, email: string, password = PASSWORD) =>
  (await new Browser(app).status('POST /auth/login', { email, password })) === 200;

describe.each(DIALECTS)('on %s', (dialect) => {
  describe('changing an email without mail', () => {
    const app = useAuthApp(dialect, { session: { recentLogin: 60 } });

    it('moves the login, frees the old email and ends other sessions', async () => {
      const member = await new Browser(app).register();
      const [elsewhere, email] = [await new Browser(app).login(member), newEmail()];
      expect(await member.status('POST /auth/email', { email: ` ${email.toUpperCase()}` })).toBe(
        204,
      );
      expect((await member.session()).account).toMatchObject({ email, emailVerified: false });
      expect([
        await logsIn(app, email),
        await logsIn(app, member.email),
        await elsewhere.isLoggedIn(),
      ]).toEqual([true, false, false]);
      expect((await new Browser(app).register(member.email)).accountId).not.toBe(member.accountId);
    });

    it('needs a free email and a recent login', async () => {
      const [member, other] = await Promise.all([
        new Browser(app).register(),
        new Browser(app).register(),
      ]);
      expect(await member.status('POST /auth/email', { email: other.email })).toBe(409);
      expect(await member.status('POST /auth/email', { email: 'no email' })).toBe(400);
      expect(await new Browser(app).status('POST /auth/email', { email: newEmail() })).toBe(401);
      advance(61);
      expect(await member.status('POST /auth/email', { email: newEmail() })).toBe(403);
      expect((await member.session()).account.email).toBe(member.email);
    });
  });

  describe('changing an email with mail', () => {
    const mailbox = new Mailbox();
    const app = useAuthApp(dialect, { mail: mailbox.send });
    const ask = async (member: Browser, email: string) => {
      expect(await member.status('POST /auth/email', { email })).toBe(202);
      return { token: (await mailbox.tokens(app, 'verifyEmail', email)).at(-1) };
    };

    it("waits for the new mailbox, and then withdraws the old one's tokens", async () => {
      const [member, email] = [await new Browser(app).register(), newEmail()];
      await member.call('POST /auth/password/forgot', { email: member.email });
      const [token] = await mailbox.tokens(app, 'resetPassword', member.email);
      const proof = await ask(member, email);
      expect(await logsIn(app, email)).toBe(false);
      expect(await member.status('POST /auth/email/verify', proof)).toBe(204);
      expect((await member.session()).account).toMatchObject({ email, emailVerified: true });
      expect(await member.status('POST /auth/email/verify', proof)).toBe(400);
      expect(
        await member.status('POST /auth/password/reset', { token, password: 'a stolen mailbox' }),
      ).toBe(400);
    });

    it('is called off by a new password', async () => {
      const member = await new Browser(app).register();
      const proof = await ask(member, newEmail());
      await member.call('POST /auth/password', {
        currentPassword: PASSWORD,
        newPassword: 'another long one',
      });
      expect(await member.status('POST /auth/email/verify', proof)).toBe(400);
    });
  });

  it('does not make a second admin when the first has another email', async () => {
    const database = await createDatabase(dialect);
    const first = await startTestApp(database, withAuth({ admin: ADMIN }));
    await (await new Browser(first).login(ADMIN)).call('POST /auth/email', { email: newEmail() });
    await first.close();
    const second = await startTestApp(database, withAuth({ admin: ADMIN }));
    try {
      expect(await logsIn(second, ADMIN.email, ADMIN.password)).toBe(false);
    } finally {
      await second.close();
      await database.drop();
    }
  });

  describe('the last admin', () => {
    const app = useAuthApp(dialect, { admin: ADMIN });

    it('stays when two remove each other at once, on two instances', async () => {
      const twin = await startTestApp(app.database, withAuth());
      const grants = app.nest.get(Grants);
      const asSystem = <T>(work: () => Promise<T>) => app.ai.system().run(work);
      try {
        let one = await new Browser(app).login(ADMIN);
        for (const [request, body] of [
          ['DELETE /auth/roles/admin/members/'],
          ['PATCH /auth/accounts/', { disabled: true }],
          ['DELETE /auth/accounts/'],
        ] as [string, object?][]) {
          const other = await new Browser(app).register();
          await asSystem(() => grants.assign('admin', other.accountId));
          const statuses = await Promise.all([
            one.copy(app).status(request + other.accountId, body),
            other.copy(twin).status(request + one.accountId, body),
          ]);
          expect(statuses.filter((status) => status < 300).length).toBeLessThan(2);
          if (statuses[1] < 300) one = other;
          else if (statuses[0] >= 300)
            await asSystem(() => grants.revoke('admin', other.accountId));
          expect((await one.session()).roles).toContain('admin');
        }
        expect(await one.status('DELETE /auth/account')).toBe(409);
        await expect(asSystem(() => grants.revoke('admin', one.accountId))).rejects.toThrow(
          'last admin',
        );
      } finally {
        await twin.close();
      }
    });
  });
});

describe('password.refuseCommon', () => {
  const app = useAuthApp('sqlite', { password: { refuseCommon: true } });

  it.each([
    ['password1', 400],
    ['QWERTYUIOP', 400],
    [PASSWORD, 201],
  ])('answers %s with %i', async (password, status) => {
    expect(
      await new Browser(app).status('POST /auth/register', { email: newEmail(), password }),
    ).toBe(status);
  });
});

describe('cookies: false', () => {
  const app = useAuthApp('sqlite', { cookies: false });

  it('gives a token, and neither sets nor reads a cookie', async () => {
    const body = { email: newEmail(), password: PASSWORD };
    const reply = await app.call('POST /auth/register', {
      body,
      headers: { origin: 'https://app.example' },
    });
    expect([reply.status, reply.headers.getSetCookie()]).toEqual([201, []]);
    const write = async (headers) => (await app.call('POST /note', { body: {}, headers })).status;
    const { token } = reply.body;
    expect([
      await write({ authorization: `Bearer ${token}` }),
      await write({ cookie: `sessionId=${token}` }),
    ]).toEqual([201, 401]);
  });
});

describe("the app's trustedOrigins", () => {
  const app = useAuthApp('sqlite', {}, { options: { trustedOrigins: ['https://shop.example'] } });

  it.each([
    ['https://shop.example', 201],
    ['https://other.example', 403],
  ])('answers a registration from %s with %i', async (origin, status) => {
    const browser = new Browser(app, { origin, 'sec-fetch-site': 'cross-site' });
    expect(
      await browser.status('POST /auth/register', { email: newEmail(), password: PASSWORD }),
    ).toBe(status);
  });
});
