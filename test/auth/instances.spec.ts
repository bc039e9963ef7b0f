import { Logger } from '@nestjs/common';
import { defineModel, ImmutableModule, ImmutableStorage, Method } from 'nestjs-immutable';
import { ImmutableAuthModule, type AuthOptions } from 'nestjs-immutable/auth';
import { startTestApp, type AppSetup, type TestApp } from '../support/app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';
import {
  ADMIN,
  Browser,
  eventually,
  newEmail,
  Note,
  PASSWORD,
  SECRET,
  withAuth,
} from './auth-app.js';

describe.each(DIALECTS)('several instances on %s', (dialect) => {
  let database: TestDatabase;
  let warn: jest.SpyInstance;
  const apps: TestApp[] = [];
  const start = async (auth?: Partial<AuthOptions>, setup?: AppSetup) => {
    const app = await startTestApp(database, withAuth({ staleness: 0.2, ...auth }, setup));
    apps.push(app);
    return app;
  };
  beforeEach(async () => {
    database = await createDatabase(dialect);
    warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
  });
  afterEach(async () => {
    for (const app of apps.splice(0)) await app.close();
    await database.drop();
    warn.mockRestore();
  });

  it('share logins, logouts, grants and rules', async () => {
    const [one, two] = [await start({ admin: ADMIN }), await start({ admin: ADMIN })];
    const [admin, member] = [
      await new Browser(one).login(ADMIN),
      await new Browser(one).register(),
    ];
    const there = member.copy(two);
    const comesTo = (status: number) =>
      eventually(async () => (await there.status('POST /note', {})) === status);
    expect(await there.status('POST /note', {})).toBe(201);

    await admin.call('POST /auth/roles', { name: 'writer' });
    await admin.call('POST /auth/roles/writer/rules', { rule: 'model:note:create:1' });
    await admin.call('POST /auth/roles/all/rules', { rule: 'model:note:create:0' });
    expect(await comesTo(403)).toBe(true);
    await admin.call(`PUT /auth/roles/writer/members/${member.accountId}`);
    expect(await comesTo(201)).toBe(true);
    await admin.call(`DELETE /auth/roles/writer/members/${member.accountId}`);
    expect(await comesTo(403)).toBe(true);
    await member.call('POST /auth/logout');
    expect(await comesTo(401)).toBe(true);
  });

  it('do not let an ended session save itself on an instance that lags', async () => {
    const [one, lagging] = [await start(), await start({ staleness: 3600 })];
    const owner = await new Browser(one).register();
    const thief = await new Browser(lagging).login(owner);
    expect(await thief.isLoggedIn()).toBe(true);
    await owner.call('DELETE /auth/sessions');
    expect(await thief.status('DELETE /auth/sessions')).toBe(401);
    expect([await owner.isLoggedIn(), await thief.copy(one).isLoggedIn()]).toEqual([true, false]);
  });

  it('stop trusting their memory while they cannot poll', async () => {
    const [one, two] = [
      await start(),
      await start({}, { options: { logClient: { log() {}, error() {} } } }),
    ];
    const member = await new Browser(one).register();
    const there = member.copy(two);
    expect(await there.isLoggedIn()).toBe(true);
    const { entries } = two.nest.get(ImmutableStorage).primary;
    const get = entries.get.bind(entries);
    entries.get = (key) => (key === 'auth:sessions' ? Promise.reject(new Error('down')) : get(key));
    await member.call('POST /auth/logout');
    expect(await eventually(async () => !(await there.isLoggedIn()))).toBe(true);
  });

  it('share the rate limits', async () => {
    const rateLimit = { emailAndAddress: 2, address: 4 };
    const pair = [await start({ rateLimit }), await start({ rateLimit })];
    const [email, statuses] = [newEmail(), [] as number[]];
    for (const [n, to] of [email, email, email, newEmail(), newEmail()].entries())
      statuses.push(
        (await pair[n % 2].call('POST /auth/login', { body: { email: to, password: PASSWORD } }))
          .status,
      );
    expect(statuses).toEqual([401, 401, 429, 401, 429]);
  });

  it('ignore X-Forwarded-For unless the proxy is trusted', async () => {
    const app = await start({}, { configure: undefined });
    const browser = await new Browser(app, { 'x-forwarded-for': '192.0.2.1' }).register();
    expect((await browser.call('GET /auth/sessions')).body.records[0].clientAddress).toBe(
      '127.0.0.1',
    );
  });

  it('make the first admin once, and leave it alone afterwards', async () => {
    await start();
    const [one] = await Promise.all([start({ admin: ADMIN }), start({ admin: ADMIN })]);
    const admin = await new Browser(one).login(ADMIN);
    await admin.call('POST /auth/password', {
      currentPassword: ADMIN.password,
      newPassword: PASSWORD,
    });
    const later = await new Browser(await start({ admin: ADMIN })).login({ email: ADMIN.email });
    expect((await later.call('GET /auth/accounts')).body.records).toMatchObject([
      { id: admin.accountId },
    ]);
  });

  it("promote neither the first to register nor whoever took the admin's email", async () => {
    const squatter = await new Browser(await start()).register(ADMIN.email);
    const app = await start({ admin: ADMIN });
    expect((await squatter.copy(app).session()).roles).toEqual(['all', 'authenticated']);
    expect(await new Browser(app).status('POST /auth/login', ADMIN)).toBe(401);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining(squatter.accountId));
  });

  it('boot with a stored rule whose model is gone', async () => {
    const first = await start({ admin: ADMIN }, { routes: [Note, defineModel({ name: 'memo' })] });
    const admin = await new Browser(first).login(ADMIN);
    for (const rule of ['model:memo:0', 'model:note:0'])
      await admin.call('POST /auth/roles/all/rules', { rule });
    const next = await start();
    expect((await next.call('GET /note')).status).toBe(401);
    const { rules } = (await admin.copy(next).call('GET /auth/roles/all')).body;
    expect(rules.map(({ problem }) => problem)).toEqual([
      expect.stringContaining('unknown model "memo"'),
      undefined,
    ]);
  });

  it('end sessions under a new secret, and keep the accounts', async () => {
    const member = await new Browser(await start()).register();
    const there = member.copy(await start({ secret: `${SECRET}, changed` }));
    expect(await there.isLoggedIn()).toBe(false);
    expect((await there.login(member)).accountId).toBe(member.accountId);
  });
});

describe('the options', () => {
  const client = { clientId: 'a', clientSecret: 'b' };

  it.each<[object, string]>([
    [{ secret: undefined }, '"secret" of ImmutableAuthModule is required'],
    [{ sesion: {} }, 'Did you mean "session"'],
    [{ session: { idleTimeout: 0 } }, 'must be more than 0'],
    [{ session: { cookie: { signed: true } } }, 'session.cookie.signed'],
    [{ session: { defaultCurrency: 'EUR' } }, 'session.defaultCurrency'],
    [{ session: { geoip: __filename } }, 'no readable MaxMind file'],
    [{ password: { minLength: 4 } }, 'must be at least 8'],
    [{ trustedOrigins: ['example.com'] }, 'trustedOrigins'],
    [{ admin: { email: ADMIN.email } }, 'password is required'],
    [{ admin: { ...ADMIN, password: 'admin' } }, 'at least 8 characters'],
    [{ mail: 'postModule.send' }, 'postModule'],
    [{ google: { clientId: 'a' } }, 'needs a clientId and a clientSecret'],
    [{ oidc: { work: { ...client, issuer: 'http://issuer.invalid' } } }, 'must be an https URL'],
    [{ facebook: { ...client, graphVersion: '24' } }, 'graphVersion'],
  ])('stop the boot for %j', async (options, message) => {
    await expect(startTestApp('sqlite', withAuth(options))).rejects.toThrow(message);
  });

  it('may come from a factory, and name a registry method for mail', async () => {
    const sent: unknown[] = [];
    @ImmutableModule()
    class Post {
      @Method()
      send(mail: object) {
        sent.push(mail);
      }
    }
    const app = await startTestApp('sqlite', {
      providers: [Post],
      imports: [
        ImmutableAuthModule.forRootAsync({
          useFactory: async () => ({ secret: SECRET, mail: 'postModule.send' }),
        }),
      ],
    });
    const { email, accountId } = await new Browser(app).register().finally(() => app.close());
    expect(sent).toMatchObject([{ kind: 'verifyEmail', email, accountId, expire: 86_400 }]);
  });
});
