import { ImmutableAdminModule } from 'nestjs-immutable/admin';
import { describeInBrowser } from '../support/browser.js';
import { field, follow, press, textOn, useOffice } from './office.js';

const PRODUCTS = '/admin/records/product';

describeInBrowser('the admin, for auditors and reviewers', () => {
  const { as, open, product, latest, people } = useOffice();

  it('shows reasons, deletions and links, and who last set each field', async () => {
    const id = await product({
      title: 'Jam',
      notes: 'Made of red plums and cane sugar',
      tags: ['a', 'b', 'c', 'd', 'e'],
      cost: 4711.5,
    });
    const store = await as('admin').model('store').create({ name: 'Harbour' });
    await as('editor').changeSet.run({ reason: 'New <recipe>' }, async () => {
      const record = await (
        await latest(id, 'editor')
      ).update({ notes: 'Made of blue plums and beet sugar', tags: ['a', 'b', 'c', 'd', 'f'] });
      await record.link('stores', store.id);
    });
    await store.delete();
    const page = await open('auditor', '/admin/activity');
    expect(await textOn(page)).toMatch(
      /Deleted Harbour.*Linked Jam and Harbour editor@example.com .* New <recipe>.*4 unchanged rows/,
    );
    expect(await page.locator('ins').allInnerTexts()).toEqual(['blue', 'beet']);
    expect(await page.content()).not.toContain('4711.5');
    await field(page, 'Person').fill('editor@example.com');
    await field(page, 'Model').selectOption('product');
    await press(page, 'Apply');
    await page.waitForURL(/person=/);
    expect(await page.locator('.timeline > li').count()).toBe(1);
    await follow(page, 'Jam');
    await follow(page, 'View record');
    expect(await textOn(page)).toMatch(
      /Title Jam operator@example.com, .* Notes .* editor@example.com, .* · New <recipe>/,
    );
  });

  it('undoes what an account did in a period, short of conflicts and of what came after the preview', async () => {
    const ids = [
      await product({ title: 'Oil' }),
      await product({ title: 'Rice' }),
      await product({ title: 'Corn' }),
    ];
    const from = new Date().toISOString();
    for (const id of ids.slice(0, 2))
      await (await latest(id, 'editor')).update({ title: 'Spoilt' });
    await (await latest(ids[1])).update({ title: 'Brown rice' });
    const page = await open('admin', `/admin/activity?person=editor@example.com&from=${from}`);
    await follow(page, 'Undo all of this');
    expect(await page.locator('.conflicts li').allInnerTexts()).toEqual(['Brown rice: Title']);
    await (await latest(ids[2], 'editor')).update({ title: 'Maize' });
    await field(page, 'Reason').fill('Stolen login');
    await press(page, 'Undo the rest');
    await page.waitForURL(/changes\/\w+#saved$/);
    const titles = () => Promise.all(ids.map(async (id) => (await latest(id)).data.title));
    expect(await titles()).toEqual(['Oil', 'Brown rice', 'Maize']);

    await follow(page, 'Undo');
    await field(page, 'Reason').fill('It was right');
    await press(page, 'Undo');
    await page.waitForURL(/#saved$/);
    expect(await titles()).toEqual(['Spoilt', 'Brown rice', 'Maize']);
  });

  it.each([
    ['/admin/records/product', 'Approve', 3],
    ['/product', 'Approve', 3],
    ['/admin/records/product', 'Reject', 2],
  ])(
    'takes a proposal from a form under %s to the inbox, where an editor presses %s',
    async (base, decision, price) => {
      const id = await product({ title: 'Honey', price: 2 });
      const junior = await open('junior', `${base}/${id}`);
      await follow(junior, 'Edit');
      expect(await junior.getByRole('button', { name: 'Save', exact: true }).count()).toBe(0);
      await field(junior, 'Price').fill('3');
      await field(junior, 'Reason').fill('Bees are dearer');
      await press(junior, 'Propose');
      await junior.waitForURL(/#proposed$/);
      expect((await people.junior.get('/admin/proposals')).text).not.toContain('value="approve"');

      const editor = await open('editor', '/admin/proposals');
      expect(await textOn(editor)).toMatch(
        /Bees are dearer .*junior@example.com.* Change Honey .*Price Before: 2 After: 3/,
      );
      await press(editor, decision);
      await editor.getByText('There are no proposals').waitFor();
      expect((await latest(id)).data.price).toBe(price);
    },
  );

  it('stays at the instant of an as-of list', async () => {
    const supplier = await as('admin').model('supplier').create({ name: 'Old mill' });
    const id = await product({ title: 'Old oats', supplierOriginalId: supplier.id });
    const { updatedAt } = await latest(id);
    await supplier.update({ name: 'New mill' });
    await (await latest(id)).update({ title: 'New oats' });
    const page = await open('auditor', `${PRODUCTS}?asOf=${updatedAt}`);
    await follow(page, 'Old oats');
    await follow(page, 'Old mill');
    await follow(page, 'Suppliers');
    expect(await textOn(page)).toMatch(/list as of .*Old mill/);
  });

  it('offers an auditor no button, and no page that the rules close', async () => {
    const [own, diary] = [
      await as('auditor').model('product').create({ title: 'Own' }),
      await as('editor').model('diary').create({ text: 'Private' }),
    ];
    await diary.delete();
    await own.update({ price: 1 });
    const page = await open('auditor', '/admin/');
    expect(
      await page.getByRole('navigation', { name: 'Main' }).getByRole('link').allInnerTexts(),
    ).toEqual(['Records', 'Activity', 'Proposals']);
    for (const path of [
      '/admin/',
      PRODUCTS,
      `${PRODUCTS}/${own.id}?current`,
      `${PRODUCTS}/${own.id}/history`,
      '/admin/activity',
      '/admin/records/diary?deleted=only',
    ]) {
      const { status, text } = await people.auditor.get(path);
      expect([
        path,
        status,
        text.match(/Private|\/(?:new|edit|delete|revert|link|undo|selected)\b[?"]/),
      ]).toEqual([path, 200, null]);
    }
    for (const path of [
      `${PRODUCTS}/new`,
      `${PRODUCTS}/${own.id}/delete`,
      `${PRODUCTS}/selected`,
      '/admin/undo',
      '/admin/roles',
    ])
      expect([path, (await people.auditor.post(path, { title: 'Mine' })).status]).toEqual([
        path,
        403,
      ]);
    expect((await people.editor.get('/admin/accounts')).status).toBe(403);
  });
});

it.each([['auditor'], { auditor: 'look' }, { all: 'read' }].map((roles) => [roles]))(
  'refuses the roles %j',
  (roles: any) => {
    expect(() => ImmutableAdminModule.forRoot({ roles })).toThrow('"roles"');
  },
);
