import { ADMIN } from '../auth/auth-app.js';
import { createdId, textOf, urlsOf } from '../pages/support/visitor.js';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { Diary, Reading, Recipe, Shelf, usePeople, withAdmin } from './admin-app.js';

const RECIPES = '/admin/records/recipe';

describe.each(DIALECTS)('records on %s', (dialect) => {
  const app = useApp(dialect, withAdmin());
  const { admin, member } = usePeople(app);
  const create = (data: any) => member.ai.model(Recipe).create(data);
  const latest = async (id: string) => (await admin.call(`GET /recipe/${id}?current&deleted`)).body;

  it('creates a record of a model that has no controller', async () => {
    const id = createdId(await admin.post('/admin/records/shelf/new', { name: 'Top' }));
    expect(await admin.ai.model(Shelf).select.one.by.id(id)).toMatchObject({
      authorId: admin.accountId,
      data: { name: 'Top' },
    });
    expect(textOf(await admin.get('/admin/'))).toContain(`Top Shelf ${ADMIN.email}`);
  });

  it("changes another's record as its author, and shows who changed what", async () => {
    const { id } = await create({ title: 'Plain bread', supplier: 'Mill' });
    await admin.post(`${RECIPES}/${id}/edit`, { title: 'Seeded bread' });
    expect(await latest(id)).toMatchObject({
      accountId: member.accountId,
      authorId: admin.accountId,
    });
    const timeline = await admin.get(`${RECIPES}/${id}/history`);
    expect(textOf(timeline)).toMatch(
      new RegExp(`Changed by ${ADMIN.email}.*Created by ${member.email}`),
    );
    expect(timeline.text).toMatch(/<del>Plain<\/del> bread.*<ins>Seeded<\/ins> bread/s);

    expect((await admin.get(`${RECIPES}/${id}/revert`)).text).toContain('<ins>Plain</ins>');
    await admin.post(`${RECIPES}/${id}/revert`);
    const reverted = await member.ai.model(Recipe).select.required.current.by.id(id);
    expect(reverted).toMatchObject({
      authorId: admin.accountId,
      data: { title: 'Plain bread', supplier: 'Mill' },
    });
  });

  it('compares the last revision of a page with the first of the next', async () => {
    const record = await create({ title: 'One' });
    await record.update({ title: 'Two' });
    const page = await admin.get(`${RECIPES}/${record.id}/history?limit=1`);
    expect(page.text).toContain('<del>One</del>');
    expect(urlsOf(page)).toContain(`${RECIPES}/${record.id}/history?limit=1&offset=1`);
  });

  it('deletes, restores and erases', async () => {
    const { id } = await create({ title: 'Flan', cook: 'Night shift' });
    const write = async (action: string) =>
      admin.post(`${RECIPES}/${(await latest(id)).id}/${action}`);
    await write('delete');
    expect(textOf(await admin.get(`${RECIPES}/${id}/history`))).toMatch(/Deleted by.*Night shift/);
    await write('undelete');
    await write('erase');
    const timeline = await admin.get(`${RECIPES}/${id}/history`);
    expect(textOf(timeline)).toMatch(/Restored by.*Deleted by.*Created by/);
    expect(timeline.text).not.toContain('Night shift');
    for (const url of urlsOf(timeline).filter((url) => url.startsWith(RECIPES)))
      expect([url, (await admin.get(url)).status]).toEqual([url, 200]);
  });

  it('links and unlinks', async () => {
    const [{ id }, shelf] = [
      await create({ title: 'Jam' }),
      await member.ai.model(Shelf).create({ name: 'Low' }),
    ];
    const form = { relation: 'shelves', relationId: shelf.id };
    await admin.post(`${RECIPES}/${id}/link`, form);
    expect((await admin.get(`${RECIPES}/${id}`)).text).toContain('Unlink Low');
    await admin.post(`${RECIPES}/${id}/unlink`, form);
    expect((await admin.get(`${RECIPES}/${id}`)).text).not.toContain('Unlink Low');
  });

  it('shows a list as of a date', async () => {
    const first = await app.ai
      .system()
      .model(Recipe)
      .createMeta({ data: { title: 'Old pie' }, createTime: '2020-01-01 00:00:00' });
    await first.update({ title: 'New pie' });
    const text = textOf(await admin.get(`${RECIPES}?asOf=2021-06-01T12:00`));
    expect(text).toMatch(/as of 1 Jun 2021, 12:00 UTC.*Old pie/);
    expect(text).not.toContain('New pie');
    expect((await admin.get(`${RECIPES}?_filter=1&asOf=`)).headers.get('location')).toBe(RECIPES);
  });

  it("keeps users' text as text, and hidden fields out", async () => {
    const text = '"><img src=x>';
    const record = await create({ title: text, supplier: 'Secret farm' });
    const { id } = await record.update({
      title: `${text} again`,
      method: text,
      supplier: 'Secret mill',
    });
    await record.schedule({ title: text, supplier: 'Secret shop' }, '2999-01-01');
    const paths = ['', '/edit', '/history', '/delete', '/revert'].map(
      (end) => `${RECIPES}/${id}${end}`,
    );
    for (const path of ['/admin/', '/admin/scheduled', RECIPES, ...paths]) {
      const page = await admin.get(path);
      expect(page.text).toContain('&lt;img');
      expect(page.text).not.toMatch(/<img|Secret/);
    }
  });

  it("has no page for the framework's models, whatever the rules say", async () => {
    await admin.call('POST /auth/roles/admin/rules', { rule: 'model:immAuth:1' });
    for (const name of ['immAuth', 'immSession', 'immTask'])
      expect((await admin.get(`/admin/records/${name}`)).status).toBe(404);
    expect((await admin.get('/admin/')).text).not.toMatch(/imm ?[A-Z]/i);
  });

  it("respects a model's own denial, and names the rule", async () => {
    const { id } = await member.ai.model(Diary).create({ text: 'Private' });
    const list = textOf(await admin.get('/admin/records/diary'));
    expect(list).toContain('The rules may keep some');
    expect(list).not.toContain('Private');
    const page = await admin.get(`/admin/records/diary/${id}`);
    expect(page.status).toBe(403);
    expect(textOf(page)).toContain('model:diary:read:any:0');
  });

  it('offers no change to a model without revisions', async () => {
    const { id } = await member.ai.model(Reading).create({ degrees: 180 });
    const page = await admin.get(`/admin/records/reading/${id}`);
    expect(textOf(page)).toContain('Degrees 180');
    expect(textOf(page)).not.toContain('Edit');
    expect((await admin.get(`/admin/records/reading/${id}/history`)).status).toBe(404);
  });
});

describe('without the default rules', () => {
  const app = useApp('sqlite', withAdmin({ defaultRules: false }));
  const { admin, member } = usePeople(app);

  it("leaves others' records to their owners", async () => {
    const { id } = await member.ai.model(Recipe).create({ title: 'Mine' });
    expect(textOf(await admin.get(`${RECIPES}/${id}`))).not.toContain('Edit');
    expect((await admin.post(`${RECIPES}/${id}/edit`, { title: 'Taken' })).status).toBe(403);
    expect((await admin.post(`${RECIPES}/${id}/delete`)).status).toBe(403);
  });
});
