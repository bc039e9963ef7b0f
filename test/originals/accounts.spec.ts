import { defineModel } from 'nestjs-immutable';
import { readFileSync } from 'node:fs';
import { OAuth2Server } from 'oauth2-mock-server';
import { endChildren, fixture, runNode } from '../app/child.js';
import { Browser, dump, SECRET, withAuth } from '../auth/auth-app.js';
import { MockFacebook } from '../auth/mock-facebook.js';
import { startTestApp, type TestApp } from '../support/app.js';
import {
  createDatabase,
  describeOnMariaDb,
  DIALECTS,
  type TestDatabase,
} from '../support/databases.js';

jest.setTimeout(300_000);

const IDS = {
  keeper: 'df0b4f9656bb0c46afa868b7b9d66ef4',
  clerk: '6dba5d14a7b8fe3f4803dfd081b4cff5',
  nameOnly: '472815c80c7178590c4fd19c908e2c83',
  google: 'c50bd19ab9fcec82db81f22c90940ce0',
  facebook: '27df8c5cb6256070ffd77884c91a38b0',
  removed: '7e1b9da9916e4cbbb0a33b1d555c2385',
};
const KEEPER = { email: 'keeper@example.com', password: 'tin roof sonata' };
const CLERK = { email: 'clerk@example.com', password: 'zweites päßwort' };
const Order = defineModel({ name: 'order', columns: { item: 'string' } });

describeOnMariaDb('the accounts of immutable-app-auth', () => {
  const [google, facebook] = [new OAuth2Server(), new MockFacebook()];
  beforeAll(async () => {
    await google.issuer.keys.generate('RS256');
    await google.start(0, '127.0.0.1');
    google.issuer.url = `http://127.0.0.1:${google.address().port}`;
    google.service.on('beforeTokenSigning', ({ payload }) =>
      Object.assign(payload, { sub: '108000000000000000001', email: 'changed@example.com' }),
    );
    await facebook.start();
    facebook.person = { id: '1020000000000002' };
  });
  afterAll(async () => {
    facebook.stop();
    await Promise.all([google.stop(), endChildren()]);
  });

  describe.each(DIALECTS)('brought to %s', (dialect) => {
    let [source, target]: TestDatabase[] = [];
    let app: TestApp;
    const adopt = (...more: string[]) =>
      runNode(
        [
          'dist/libs/app/cli/main.js',
          'adopt-accounts',
          fixture('accounts.module.js'),
          '-q',
          ...more,
        ].concat(source === target ? [] : ['--from', source.url]),
        { DATABASE: target.url, SECRET, ISSUER: google.issuer.url! },
      ).ended;
    async function through(provider: string) {
      const browser = new Browser(app);
      const there = (await browser.call(`GET /auth/${provider}/login`)).headers.get('location')!;
      const back = (await fetch(there, { redirect: 'manual' })).headers.get('location')!;
      await browser.call(`GET ${back.slice(app.url.length)}`);
      return browser;
    }

    beforeAll(async () => {
      source = await createDatabase('mariadb');
      await source.sql(readFileSync('test/fixtures/legacy-accounts.sql', 'utf8'));
      target = dialect === 'mariadb' ? source : await createDatabase(dialect);
      const { clientId, clientSecret, url } = facebook;
      const providers = {
        google: { clientId: 'id', clientSecret: 'secret', issuer: google.issuer.url },
        facebook: {
          clientId,
          clientSecret,
          graphVersion: 'v23.0',
          dialogHost: url,
          graphHost: url,
        },
      };
      app = await startTestApp(
        target,
        withAuth({ ...providers, staleness: 0.1 }, { routes: [Order] }),
      );
    });
    afterAll(async () => {
      await app?.close();
      for (const database of new Set([source, target])) await database.drop();
    });

    it('are planned without a change, and come with a word on what does not', async () => {
      const before = await dump(target);
      const planned = await adopt('--plan');
      expect(await dump(target)).toEqual(before);
      const done = await adopt();
      expect([done.code, done.stderr, ...done.stdout.trim().split('\n')]).toEqual([
        1,
        '',
        `Account ${IDS.nameOnly} is without its "local" login: "backoffice" is no email.`,
        'Role "Night Shift" is named "Night-Shift" here.',
        'Rule "model:order:list:any:1" of role "anonymous" is left behind: it was not in force, and would be here.',
        'Added 6 accounts, 4 logins, 3 roles, 4 rules, 4 grants.',
      ]);
      expect(planned.stdout).toBe(done.stdout.replace('Added', 'Would add'));
    });

    it('log in under their ids, with their roles', async () => {
      const browsers = [
        await new Browser(app).login(KEEPER),
        await new Browser(app).login(CLERK),
        await through('google'),
        await through('facebook'),
      ];
      const sessions = await Promise.all(browsers.map((browser) => browser.session()));
      expect(
        sessions.map(({ accountId, roles }) => [
          accountId,
          ...roles.filter((role) => !/^a(ll|uth)/.test(role)),
        ]),
      ).toEqual([
        [IDS.keeper, 'admin'],
        [IDS.clerk, 'editor'],
        [IDS.google, 'Night-Shift'],
        [IDS.facebook],
      ]);
      expect(sessions[1].account.grants).toContainEqual({
        role: 'recruiter',
        permissions: ['assign'],
      });
      expect(sessions[3].account.logins[0].providerProfile).toEqual({
        email: 'f@example.com',
        firstName: 'Facebook',
        lastName: 'User',
        photo: 'https://example.com/f.png',
      });
      const lists = await Promise.all(
        [browsers[2], browsers[3], new Browser(app)].map((one) => one.status('GET /order')),
      );
      expect(lists).toEqual([200, 403, 401]);
    });

    it('refuse an old or a removed password, and get a hash of ours at a login', async () => {
      for (const wrong of [
        { ...CLERK, password: 'short' },
        { email: 'removed@example.com', password: 'gone for good' },
      ])
        expect(await new Browser(app).status('POST /auth/login', wrong)).toBe(401);
      const auths = app.ai.system().model.immAuth;
      const history = await (await auths.select.by.accountId(IDS.clerk)).history({ all: true });
      expect(history.flatMap(({ data }) => data.passwordHash?.slice(0, 8) ?? [])).toEqual([
        '$scrypt$',
      ]);
      expect(
        (await (await new Browser(app).login(CLERK)).session()).account.logins[0].providerProfile
          .lastName,
      ).toBe('Clerk');
    });

    it('own the records that were theirs', async () => {
      const orders = app.ai.system().model.order;
      const { id } =
        source === target
          ? await orders.select.by.item('google order')
          : await orders.createMeta({ data: {}, accountId: IDS.google });
      expect(await (await through('facebook')).status(`DELETE /order/${id}`)).toBe(403);
      expect(await (await through('google')).status(`DELETE /order/${id}`)).toBe(200);
    });

    it('stay as they are in a second run, and verify', async () => {
      const keeper = await new Browser(app).login(KEEPER);
      expect(await keeper.status(`DELETE /auth/roles/editor/members/${IDS.clerk}`)).toBe(204);
      expect(await keeper.status(`DELETE /auth/accounts/${IDS.facebook}`)).toBe(204);
      expect((await adopt()).stdout).toContain(
        'Added 0 accounts, 0 logins, 0 roles, 0 rules, 0 grants.',
      );
      await app.close();
      app = await startTestApp(target, withAuth({}, { routes: [Order], options: { sync: false } }));
      const { problems, unverifiable } = await app.ai.system().model.immAccount.verify();
      expect([problems, unverifiable.toSorted()]).toEqual([[], Object.values(IDS).toSorted()]);
    });
  });
});
