import { Accounts } from 'nestjs-immutable/auth';
import { AccountStore } from '../../libs/auth/accounts/account-store.js';
import { DIALECTS } from '../support/databases.js';
import { ADMIN, Browser, newEmail, PASSWORD, useAuthApp, useClock } from './auth-app.js';

const advance = useClock();

describe.each(DIALECTS)('accounts on %s', (dialect) => {
  const app = useAuthApp(
    dialect,
    { admin: ADMIN, staleness: 3600 },
    { options: { accessRules: [['admin', 'model:1']] } },
  );

  it('closes its models, even to a role that may use every model', async () => {
    const names =
      'Account Auth Device DeviceSession Session SessionAccount Profile Role RoleAccount Access RoleAccess';
    for (const name of names.split(' ')) {
      const model = app.ai.as({ accountId: 1, roles: ['admin'] }).model(`imm${name}`);
      await expect(model.query({ all: true })).rejects.toThrow('Access denied');
      await expect(model.create({})).rejects.toThrow('Access denied');
    }
  });

  it('ends the sessions of a disabled account for good', async () => {
    const [admin, member] = [
      await new Browser(app).login(ADMIN),
      await new Browser(app).register(),
    ];
    const patch = (disabled: boolean, by = admin, { accountId } = member) =>
      by.status(`PATCH /auth/accounts/${accountId}`, { disabled });
    const login = (password: string) =>
      new Browser(app).status('POST /auth/login', { email: member.email, password });
    expect([await patch(true, member, admin), await patch(true, admin, admin)]).toEqual([403, 409]);
    expect([await patch(true), await member.isLoggedIn()]).toEqual([200, false]);
    expect([await login(PASSWORD), await login('not the one')]).toEqual([403, 401]);
    expect([await patch(false), await member.isLoggedIn(), await login(PASSWORD)]).toEqual([
      200,
      false,
      200,
    ]);
  });

  it('erases an account from every revision, and frees its email', async () => {
    const member = await new Browser(app, {
      'user-agent': 'Erasable',
      'x-forwarded-for': '192.0.2.77',
    }).register();
    await member.login(member);
    await member.call('POST /auth/location', { latitude: 12.34567, longitude: 1 });
    const traces = async () => {
      let text = '';
      for (const name of ['immAccount', 'immAuth', 'immSession', 'immDevice', 'immProfile']) {
        for (const record of await app.ai
          .system()
          .model(name)
          .query({ where: { isDeleted: null }, all: true })) {
          const ours = name !== 'immAuth' || record.accountId === member.accountId;
          if (ours) text += JSON.stringify(await record.history({ all: true, plain: true }));
        }
      }
      return [member.email, 'Erasable', '192.0.2.77', '12.34567', '$scrypt$'].filter((trace) =>
        text.includes(trace),
      );
    };
    expect(await traces()).toHaveLength(5);
    advance(601);
    expect(await member.status('DELETE /auth/account')).toBe(403);
    const copy = (await member.login(member)).copy();
    expect(await member.status('DELETE /auth/account')).toBe(204);
    expect([await traces(), await copy.isLoggedIn()]).toEqual([[], false]);
    expect((await new Browser(app).register(member.email)).accountId).not.toBe(member.accountId);
  });

  /** Erases the account just after the next request has read it in this way. */
  function eraseAfter(read: 'require' | 'passwordOf', accountId: string): void {
    const store = app.nest.get(AccountStore);
    const original = store[read].bind(store) as (given: unknown) => Promise<any>;
    jest.spyOn(store, read).mockImplementationOnce(async (given: unknown) => {
      const result = await original(given);
      await app.ai.system().run(() => app.nest.get(Accounts).erase(accountId));
      return result;
    });
  }

  it('does not enable an account that is erased meanwhile', async () => {
    const admin = await new Browser(app).login(ADMIN);
    const { accountId } = await new Browser(app).register();
    eraseAfter('require', accountId);
    expect(await admin.status(`PATCH /auth/accounts/${accountId}`, { disabled: false })).toBe(409);
    expect((await admin.call(`GET /auth/accounts/${accountId}`)).body.disabled).toBe(true);
  });

  it('keeps no address or agent of a login whose account is erased meanwhile', async () => {
    const { accountId, email } = await new Browser(app).register();
    const late = new Browser(app, { 'user-agent': 'Latecomer', 'x-forwarded-for': '192.0.2.88' });
    eraseAfter('passwordOf', accountId);
    expect(await late.status('POST /auth/login', { email, password: PASSWORD })).toBe(401);
    for (const name of ['immSession', 'immDevice']) {
      const records = await app.ai.system().model(name).query({ all: true, plain: true });
      expect(JSON.stringify(records).match(/Latecomer|192\.0\.2\.88/g)).toBeNull();
    }
  });

  it('lets an admin page through accounts and find one by email', async () => {
    const [admin, member] = [
      await new Browser(app).login(ADMIN),
      await new Browser(app).register(),
    ];
    const get = async (query: string) => (await admin.call(`GET /auth/accounts${query}`)).body;
    const first = await get('?limit=1');
    expect(first.records).toMatchObject([
      { email: ADMIN.email, grants: [{ role: 'admin' }], logins: [{ provider: 'password' }] },
    ]);
    expect((await get(`?limit=1&cursor=${first.next}`)).records[0].id).not.toBe(admin.accountId);
    expect((await get(`?email=${member.email.toUpperCase()}`)).records).toMatchObject([
      { id: member.accountId },
    ]);
    expect((await get(`?email=${newEmail()}`)).records).toEqual([]);
    for (const query of ['?limit=abc', '?limit=0', '?cursor=x', '?other=1', '?email[a]=b'])
      expect([query, (await get(query)).statusCode]).toEqual([query, 400]);
    expect([
      (await get('/nonsense')).statusCode,
      await member.status('GET /auth/accounts'),
    ]).toEqual([404, 403]);
    expect(await admin.status(`DELETE /auth/accounts/${member.accountId}`)).toBe(204);
    expect(await get(`/${member.accountId}`)).toMatchObject({
      erased: true,
      disabled: true,
      logins: [],
    });
  });
});
