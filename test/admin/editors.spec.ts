import { parse } from 'csv-parse/sync';
import { ScheduledChanges } from 'nestjs-immutable/task';
import { describeInBrowser } from '../support/browser.js';
import { Person } from './admin-app.js';
import { field, follow, press, textOn, useOffice } from './office.js';

const PRODUCTS = '/admin/records/product';

describeInBrowser('the admin, for editors', () => {
  const office = useOffice();
  const { app, as, open, product, latest, people, mailbox } = office;

  it('picks a reference by its title, shows that, and filters by it and by tags', async () => {
    const suppliers = await as('admin')
      .model('supplier')
      .createMany(Array.from({ length: 60 }, (_, n) => ({ name: `Mill ${n}` })));
    const id = await product({ title: 'Flour', tags: ['dry'] });
    await product({ title: 'Salt', tags: ['dry'] });
    const page = await open('editor', `${PRODUCTS}/${id}/edit`);
    await page.getByRole('searchbox').fill('mill 7');
    await page.keyboard.press('Enter');
    await page.getByText('1 found').waitFor();
    await page.getByRole('combobox').selectOption({ label: 'Mill 7' });
    await press(page, 'Save');
    await page.getByRole('link', { name: 'Mill 7' }).waitFor();
    expect((await latest(id)).data.supplierOriginalId).toBe(suppliers[7].id);

    await follow(page, 'Products');
    await page.getByText('Filters').click();
    await field(page, 'Tags include').fill('dry');
    await press(page, 'Apply');
    await page.waitForURL(/tags=dry$/);
    expect(await page.locator('tbody th').allInnerTexts()).toEqual(['Flour', 'Salt']);
    await field(page, 'Supplier name').fill('Mill');
    await press(page, 'Apply');
    await page.waitForURL(/supplier/);
    expect(await page.locator('tbody th').allInnerTexts()).toEqual(['Flour']);
  });

  it("shows and reads times in the viewer's zone, and schedules a change", async () => {
    const id = await product({ title: 'Tea', checked: '2025-07-01T03:00:00Z' });
    const page = await open('editor', `${PRODUCTS}/${id}`, { timezoneId: 'Asia/Tokyo' });
    await page.getByText('1 Jul 2025, 12:00 GMT+9').waitFor();
    await follow(page, 'Edit');
    expect(await field(page, 'Checked').inputValue()).toBe('2025-07-01T12:00');
    await field(page, 'Checked').fill('2025-07-02T09:00');
    await page.getByText('Apply later').click();
    await field(page, 'Apply at').fill('2001-01-01T09:00');
    await press(page, 'Save');
    await page.getByText('has passed').waitFor();
    await field(page, 'Apply at').fill('2099-01-01T09:00');
    await press(page, 'Save');
    await page.waitForURL(/#scheduled$/);
    const { records } = await app.ai
      .system()
      .run(() => app.nest.get(ScheduledChanges).list({ recordId: id }));
    expect(records).toMatchObject([
      {
        at: expect.stringMatching(/^2099-01-01.00:00/),
        patch: { checked: '2025-07-02T00:00:00.000Z' },
      },
    ]);
    await follow(page, 'Timeline');
    await press(page, 'Cancel this change');
    await page.waitForURL(/history#saved$/);
    expect(await page.locator('.planned').count()).toBe(0);
  });

  it('changes several records at once, or none', async () => {
    const ids = [
      await product({ title: 'One', tags: ['many'] }),
      await product({ title: 'Two', tags: ['many'] }),
    ];
    const prices = () => Promise.all(ids.map(async (id) => (await latest(id)).data.price));
    const page = await open('admin', `${PRODUCTS}?tags=many`);
    const select = async (label: string) => {
      for (const box of await page.getByRole('checkbox').all()) await box.check();
      await field(page, 'With the selected').selectOption({ label });
      await press(page, 'Go');
      await page.waitForURL(/selected$/);
    };
    await select('Set price');
    await field(page, 'Price').fill('2,5');
    await field(page, 'Reason').fill('Sale');
    await (await latest(ids[0])).update({ notes: 'Meanwhile' });
    await press(page, 'Set price');
    expect(await page.getByRole('alert').innerText()).toContain(
      'One: somebody has just changed it',
    );
    expect(await prices()).toEqual([undefined, undefined]);
    await press(page, 'Set price');
    await page.waitForURL(/#saved$/);
    expect(await prices()).toEqual([2.5, 2.5]);
    const [set] = (await as('admin').changeSet.list()).records;
    expect([set.reason, set.changes.length]).toEqual(['Sale', 2]);

    await page.goto(`${app.url}${PRODUCTS}?tags=many`);
    await select('Delete');
    await press(page, 'Delete');
    await page.waitForURL(/#deleted$/);
    expect(
      await as('admin')
        .model('product')
        .query({ where: { tags: 'many' }, all: true }),
    ).toEqual([]);
  });

  it('exports every page of what a list shows, without formulas or hidden fields', async () => {
    const rows = Array.from({ length: 520 }, (_, n) => ({
      title: `=A${n};"é"`,
      price: -n,
      cost: 7,
      tags: ['csv'],
    }));
    await as('admin').model('product').createMany(rows);
    const { text, headers } = await people.auditor.get(
      `${PRODUCTS}/export.csv?tags=csv&offset=20&order=createdAt`,
    );
    const records = parse<any>(text, { columns: true });
    expect(headers.get('content-disposition')).toBe('attachment; filename="product.csv"');
    expect(records.map(({ title, price, cost }) => [title, price, cost])).toEqual(
      rows.map(({ title, price }) => [`'${title}`, String(price), undefined]),
    );
    expect((await people.auditor.get(`${PRODUCTS}/export.csv?cost=7`)).status).toBe(400);
  });

  it('changes, forgets and resets a password, and changes an email', async () => {
    const { email } = await new Person(app).register();
    const page = await open(undefined, '/admin/my-account');
    await follow(page, 'Log in');
    await follow(page, 'Forgot your password?');
    await field(page, 'Email').fill(email);
    await press(page, 'Send me a message');
    await page.getByText('on its way').waitFor();
    const choose = async (password: string, button: string, again = password) => {
      await field(page, 'New password').fill(password);
      await field(page, 'New password again').fill(again);
      await press(page, button);
    };
    await page.goto(
      `${app.url}/admin/reset?token=${(await mailbox.tokens(app, 'resetPassword', email))[0]}`,
    );
    await choose('second password', 'Set password', 'secnod password');
    await page.getByText('differ').waitFor();
    await choose('second password', 'Set password');
    await office.logIn(page, email, 'second password');
    await follow(page, 'My account');
    await field(page, 'Current password').fill('second password');
    await choose('third password', 'Change password');
    await page.waitForURL(/#saved$/);
    await field(page, 'New email').fill('moved@example.com');
    await press(page, 'Change email');
    await page.getByText('when you confirm the message to moved').waitFor();
    await page.goto(
      `${app.url}/admin/verify?token=${(await mailbox.tokens(app, 'verifyEmail', 'moved@example.com'))[0]}`,
    );
    await press(page, 'Confirm');
    expect(await textOn(page)).toContain('Email confirmed');
    expect(
      await new Person(app).status('POST /auth/login', {
        email: 'moved@example.com',
        password: 'third password',
      }),
    ).toBe(200);
  });
});
