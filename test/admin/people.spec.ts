import { textOf } from '../pages/support/visitor.js';
import { useApp } from '../support/app.js';
import { Person, Recipe, usePeople, withAdmin } from './admin-app.js';

describe('accounts, roles and rules', () => {
  const app = useApp('sqlite', withAdmin());
  const { admin, member } = usePeople(app);
  const explain = async (question: Record<string, string>) =>
    textOf(await admin.get(`/admin/access?${new URLSearchParams({ check: '1', ...question })}`));

  it('gives a role a rule and a member, and explains the effect', async () => {
    const { id } = await admin.ai.model(Recipe).create({ title: 'Shared' });
    const edit = () => member.status(`PATCH /recipe/${id}?current`, { title: 'Edited' });
    const question = { account: member.email, model: 'recipe', action: 'update' };
    expect(await edit()).toBe(403);
    expect(await explain(question)).toMatch(/Denied by default.*model:recipe:update:any:1/);
    expect(await explain({ ...question, scope: 'own' })).toContain('Allowed by default');
    expect(await explain({ ...question, account: '', scope: 'own' })).toContain('Denied');

    await admin.post('/admin/roles', { name: 'cook', description: '<b>Cooks</b>' });
    await admin.post('/admin/roles/cook/add-rule', { rule: 'model:recipe:update:any:1' });
    await admin.post('/admin/roles/cook/grant', { account: member.email });
    expect(await edit()).toBe(200);
    expect(await explain(question)).toContain(
      'Allowed by the rule ["cook","model:recipe:update:any:1"]',
    );
    const page = await admin.get('/admin/roles/cook');
    expect(textOf(page)).toContain(member.email);
    expect(page.text).toContain('&lt;b&gt;Cooks');
    expect(page.text).not.toContain('set in code');

    const [rule] = (await admin.call('GET /auth/roles/cook')).body.rules;
    await admin.post('/admin/roles/cook/remove-rule', { id: rule.id });
    expect(await edit()).toBe(403);
    await admin.post('/admin/roles/cook/revoke', { id: member.accountId });
    expect((await member.session()).roles).not.toContain('cook');
    await admin.post('/admin/roles/cook/delete');
    expect((await admin.get('/admin/roles/cook')).status).toBe(404);
  });

  it('explains methods and routes', async () => {
    for (const rule of ['module:recipeModel:erase:0', 'route:/recipe:delete:0'])
      await admin.post('/admin/roles/all/add-rule', { rule });
    expect(await explain({ kind: 'module', method: 'recipeModel.erase' })).toContain(
      'Denied by the rule',
    );
    expect(await explain({ kind: 'route', verb: 'DELETE', path: '/recipe/1' })).toContain(
      'Denied by the rule',
    );
    expect(await explain({ kind: 'route', verb: 'GET', path: '/recipe/1' })).toContain(
      'Allowed by default',
    );
  });

  it('says why a rule is refused, and keeps it in the form', async () => {
    const page = await admin.post('/admin/roles/admin/add-rule', { rule: 'model:recipi:1' });
    expect(page.status).toBe(400);
    expect(textOf(page)).toContain('Did you mean "recipe"');
    expect(page.text).toContain('value="model:recipi:1"');
  });

  it('does not let an admin lock themselves out', async () => {
    const path = `/admin/accounts/${admin.accountId}`;
    expect((await admin.post(`${path}/revoke`, { role: 'admin' })).status).toBe(409);
    expect((await admin.post(`${path}/disable`)).status).toBe(409);
    expect((await admin.post(`${path}/erase`)).status).toBe(409);
  });

  it('finds, logs out, disables, enables and erases an account, and shows no secret', async () => {
    const person = await new Person(app, { 'user-agent': '<i>Agent</i>' }).register();
    const path = `/admin/accounts/${person.accountId}`;
    expect((await admin.get(`/admin/accounts?email=${person.email}`)).text).toContain(path);
    const { text } = await admin.get(path);
    expect(text).toContain('&lt;i&gt;Agent');
    for (const secret of ['$scrypt', ...person.cookies.values()].filter(
      (value) => value.length !== 32,
    ))
      expect(text).not.toContain(secret);

    await admin.post(`${path}/end-sessions`);
    expect(await person.isLoggedIn()).toBe(false);
    await admin.post(`${path}/disable`);
    await expect(person.login(person)).rejects.toThrow('disabled');
    await admin.post(`${path}/enable`);
    await person.login(person);
    await admin.post(`${path}/erase`);
    expect(textOf(await admin.get(path))).toContain('erased');
    expect((await admin.get('/admin/accounts')).text).not.toContain(person.email);
  });
});
