import { defineModel } from 'nestjs-immutable';
import { Accounts, Grants, Roles } from 'nestjs-immutable/auth';
import { Runtime } from 'nestjs-immutable/core';
import { DIALECTS } from '../support/databases.js';
import { ADMIN, Browser, Note, useAuthApp } from './auth-app.js';

const Invoice = defineModel({
  name: 'invoice',
  properties: { tenantId: { type: 'string' } },
  columns: { tenantId: 'string' },
  accessIdName: 'tenantId',
  accessControlRules: ['list:any:0', ['authenticated', 'list:own:1']],
});

describe.each(DIALECTS)('roles on %s', (dialect) => {
  const app = useAuthApp(
    dialect,
    { admin: ADMIN, staleness: 3600 },
    {
      routes: [Note, Invoice],
      options: {
        accessRules: [
          ['all', 'model:note:create:0'],
          ['coded', 'model:note:create:1'],
        ],
      },
    },
  );
  let admin: Browser, lead: Browser, member: Browser;
  let count = 0;
  beforeAll(async () => {
    admin = await new Browser(app).login(ADMIN);
    lead = await new Browser(app).register();
  });
  beforeEach(async () => void (member = await new Browser(app).register()));

  const newRole = async (fields?: object) =>
    (await admin.call('POST /auth/roles', { name: `role${++count}`, ...fields })).body.name;
  const grant = (by: Browser, role: string, to: Browser, permissions?: string[]) =>
    by.status(`PUT /auth/roles/${role}/members/${to.accountId}`, permissions && { permissions });
  const revoke = (by: Browser, role: string, from: Browser) =>
    by.status(`DELETE /auth/roles/${role}/members/${from.accountId}`);
  const addRule = (by: Browser, role: string, rule: unknown) =>
    by.call(`POST /auth/roles/${role}/rules`, { rule });
  const write = () => member.status('POST /note', {});

  it('applies stored rules and grants at once, beside those in code', async () => {
    const role = await newRole();
    expect([await grant(admin, role, member), await write()]).toEqual([200, 403]);
    const { rules } = (await addRule(admin, role, 'model:note:create:1')).body;
    expect([(await member.session()).roles, await write()]).toEqual([
      ['all', 'authenticated', role],
      201,
    ]);
    expect([await revoke(admin, role, member), await write()]).toEqual([204, 403]);
    expect([await grant(admin, role, member), await write()]).toEqual([200, 201]);
    await admin.call(`DELETE /auth/roles/${role}/rules/${rules[0].id}`);
    expect(await write()).toBe(403);
    await grant(admin, await newRole({ name: 'coded' }), member);
    expect(await write()).toBe(201);
  });

  it('stores rules for the implied roles, which have no members', async () => {
    const { rules } = (await addRule(admin, 'all', 'route:/note:get:0')).body;
    expect(await new Browser(app).status('GET /note')).toBe(401);
    await admin.call(`DELETE /auth/roles/all/rules/${rules[0].id}`);
    expect(await new Browser(app).status('GET /note')).toBe(200);
    expect([
      await grant(admin, 'all', member),
      await admin.status('DELETE /auth/roles/admin'),
    ]).toEqual([409, 409]);
  });

  it('lets the rule that was added last decide, even if it was stored before', async () => {
    const statuses: number[] = [];
    for (const verdict of [0, 1, 0, 1, 1]) {
      await addRule(admin, 'all', `route:/note:get:${verdict}`);
      statuses.push(await new Browser(app).status('GET /note'));
    }
    const { rules } = (await admin.call('GET /auth/roles/all')).body;
    for (const { id } of rules) await admin.call(`DELETE /auth/roles/all/rules/${id}`);
    expect([statuses, rules.length]).toEqual([[401, 200, 401, 200, 200], 2]);
  });

  it("does not hand a deleted role's members or rules to its namesake", async () => {
    const name = await newRole();
    await addRule(admin, name, 'model:note:create:1');
    await grant(admin, name, member);
    expect([await admin.status(`DELETE /auth/roles/${name}`), await write()]).toEqual([204, 403]);
    expect((await admin.call('POST /auth/roles', { name })).body.rules).toEqual([]);
    expect((await member.session()).roles).not.toContain(name);
  });

  it('lets nobody grant or revoke beyond their permissions', async () => {
    const [role, other] = [await newRole(), await newRole()];
    await grant(admin, role, lead);
    expect(await grant(lead, role, member)).toBe(403);

    await grant(admin, role, lead, ['assign']);
    expect((await lead.session()).roles).not.toContain(role);
    expect([await grant(lead, other, member), await grant(lead, 'admin', member)]).toEqual([
      403, 403,
    ]);
    expect(await grant(lead, role, lead, ['access', 'assign'])).toBe(403);
    expect(await grant(lead, role, member, ['access', 'revoke'])).toBe(403);
    expect(await grant(lead, role, member)).toBe(200);
    expect([await revoke(lead, role, member), await grant(lead, role, member, ['assign'])]).toEqual(
      [403, 403],
    );
    expect(await lead.status(`PATCH /auth/roles/${role}`, { permissions: ['revoke'] })).toBe(403);
    expect((await lead.call('GET /auth/roles')).body.records.map(({ name }) => name)).toEqual([
      role,
    ]);

    await grant(admin, role, lead, ['revoke']);
    expect([await revoke(lead, role, member), await grant(lead, role, member)]).toEqual([204, 403]);
    expect((await lead.call(`GET /auth/roles/${role}/members`)).body.records).toEqual([
      { accountId: lead.accountId, permissions: ['revoke'] },
    ]);
  });

  it("gives members a role's own permissions, as they are now", async () => {
    const role = await newRole({ permissions: ['access', 'assign'] });
    await grant(admin, role, lead);
    expect(await grant(lead, role, member)).toBe(200);
    await admin.call(`PATCH /auth/roles/${role}`, { permissions: ['revoke'] });
    expect([(await member.session()).roles, await grant(lead, role, member)]).toEqual([
      ['all', 'authenticated'],
      403,
    ]);
  });

  it('lets an assigner copy only rules that they may assign, and not to themselves', async () => {
    const [source, target, held] = [await newRole(), await newRole(), await newRole()];
    await addRule(admin, source, 'model:note:create:1');
    await grant(admin, source, member, ['assign']);
    await grant(admin, target, member, ['assign']);
    await grant(admin, held, member, ['access', 'assign']);
    expect((await addRule(member, target, 'model:1')).status).toBe(403);
    expect((await addRule(member, held, 'model:note:create:1')).status).toBe(403);
    expect((await addRule(member, 'authenticated', 'model:note:create:1')).status).toBe(403);
    const { rules } = (await addRule(member, target, 'model:note:create:1')).body;
    expect(await member.status(`DELETE /auth/roles/${target}/rules/${rules[0].id}`)).toBe(403);
  });

  it('keeps administration from others, and an admin from dropping the role', async () => {
    expect(await new Browser(app).status('GET /auth/roles')).toBe(401);
    expect([
      await member.status('POST /auth/roles', { name: 'mine' }),
      await member.status('GET /auth/roles/admin'),
    ]).toEqual([403, 403]);
    expect([
      await revoke(admin, 'admin', admin),
      await grant(admin, 'admin', admin, ['assign']),
    ]).toEqual([409, 409]);
  });

  it('refuses bad input', async () => {
    const role = await newRole();
    for (const rule of [
      'model:nite:1',
      'model:note:0',
      'nonsense',
      7,
      `route:/${'a'.repeat(300)}:1`,
    ])
      expect([rule, (await addRule(admin, role, rule)).status]).toEqual([rule, 400]);
    for (const body of [
      undefined,
      { name: 'two words' },
      { name: 'ok', permissions: ['own'] },
      { name: 'ok', permissions: [] },
    ])
      expect(await admin.status('POST /auth/roles', body)).toBe(400);
    expect(await admin.status('POST /auth/roles', { name: role })).toBe(409);
    for (const request of [
      'GET /auth/roles/%00',
      `PUT /auth/roles/${role}/members/x`,
      `DELETE /auth/roles/${role}/members/x`,
      `DELETE /auth/roles/${role}/rules/x`,
    ])
      expect([request, await admin.status(request)]).toEqual([request, 404]);
  });

  it('loads access ids onto the session, and lets a client choose among its own', async () => {
    const set = (accessIds: object, by = admin) =>
      by.status(`PATCH /auth/accounts/${member.accountId}`, { accessIds });
    const tenants = async (headers?: Record<string, string>) =>
      (await member.call('GET /invoice', undefined, headers)).body.records.map(
        ({ data }) => data.tenantId,
      );
    await app.ai
      .system()
      .model(Invoice)
      .createMany([{ tenantId: 'south' }, { tenantId: 'west' }]);
    expect([
      await set({ tenantId: 'west' }, member),
      await set({ accountId: 'x' }),
      await set({ tenantId: [] }),
    ]).toEqual([403, 400, 400]);
    expect(await set({ tenantId: ['north', 'south'] })).toBe(200);
    expect((await member.call('POST /invoice', {})).body.data).toEqual({ tenantId: 'north' });
    expect(await tenants({ 'x-access-id': 'tenantId=south' })).toEqual(['south']);
    expect(await tenants({ 'x-access-id': 'tenantId=west&accountId=1' })).toEqual(['north']);
    expect(await member.status('PUT /auth/session/access', { tenantId: 'west' })).toBe(400);
    await member.call('PUT /auth/session/access', { tenantId: 'south' });
    expect(await tenants()).toEqual(['south']);
    await set({ tenantId: null });
    expect(await member.status('GET /invoice')).toBe(403);
  });

  it('refreshes the session that a task has kept', async () => {
    const { refreshSession } = app.nest.get(Runtime);
    const { accountId } = member;
    const patch = (body: object) => admin.call(`PATCH /auth/accounts/${accountId}`, body);
    const stored = { accountId, roles: ['former'], tenantId: 'south', language: 'eng' };
    const role = await newRole();
    await grant(admin, role, member);
    await patch({ accessIds: { tenantId: ['north', 'south'] } });
    expect(await refreshSession!(stored)).toEqual({ ...stored, roles: [role] });
    await patch({ accessIds: { tenantId: null } });
    expect(await refreshSession!(stored)).not.toHaveProperty('tenantId');
    await patch({ disabled: true });
    expect(await refreshSession!(stored)).toBeUndefined();
    const foreign = { accountId: 'f'.repeat(32), roles: ['robot'] };
    expect(await refreshSession!(foreign)).toEqual(foreign);
  });

  it('serves scripts, and undoes a change with its transaction', async () => {
    const [roles, grants, accounts] = [
      app.nest.get(Roles),
      app.nest.get(Grants),
      app.nest.get(Accounts),
    ];
    const system = app.ai.system();
    const setUp = async () => {
      await roles.create({ name: 'scripted' });
      await roles.addRule('scripted', { rule: 'model:note:create:1' });
      await grants.assign('scripted', member.accountId);
    };
    await expect(
      system.transaction(() => setUp().then(() => Promise.reject(new Error('undo')))),
    ).rejects.toThrow('undo');
    expect(await write()).toBe(403);
    await system.transaction(setUp);
    await app.core.settled();
    expect(await write()).toBe(201);
    expect(await system.run(() => accounts.sessionOf(member.accountId))).toEqual({
      accountId: member.accountId,
      roles: ['scripted'],
    });
  });
});
