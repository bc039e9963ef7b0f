import { describeInBrowser } from '../support/browser.js';
import { field, press, textOn, useOffice } from './office.js';

describeInBrowser('forms without JavaScript', () => {
  const office = useOffice();
  const { product, latest } = office;

  describe.each(['/admin/records/product', '/product'])('under %s', (base) => {
    const open = (path: string) => office.open('editor', base + path, { javaScriptEnabled: false });
    const dataOf = async (id: string) => (await latest(id)).data;

    it('ask again when a record changes under the preview of a revert', async () => {
      const id = await product({ title: 'First' });
      await (await latest(id)).update({ title: 'Second' });
      const page = await open(`/${id}/revert`);
      await (await latest(id)).update({ title: 'Third' });
      await field(page, 'Reason').fill('Back');
      await press(page, 'Revert');
      expect(await page.getByRole('alert').innerText()).toContain('nothing was done');
      expect([await dataOf(id), await field(page, 'Reason').inputValue()]).toEqual([
        { title: 'Third' },
        'Back',
      ]);
      await press(page, 'Revert');
      await page.waitForURL(/#saved$/);
      expect(await (await latest(id)).blame()).toMatchObject({ '/title': { reason: 'Back' } });
    });

    it("keep two people's edits of different rows, and a new order", async () => {
      const id = await product({ title: 'Rows', tags: ['a', 'b', 'c'] });
      const page = await open(`/${id}/edit`);
      await page.locator('[name="tags.0"]').fill('mine');
      await (await latest(id)).update({ tags: ['a', 'b', 'theirs'] });
      await press(page, 'Save');
      await page.getByRole('alert').waitFor();
      await page.getByRole('button', { name: /down$/ }).first().click();
      await press(page, 'Save');
      await page.waitForURL(/#saved$/);
      expect((await dataOf(id)).tags).toEqual(['b', 'mine', 'theirs']);
    });

    it('read a number as it was meant, or ask', async () => {
      const id = await product({ title: 'Numbers' });
      const page = await open(`/${id}/edit`);
      await field(page, 'Price').pressSequentially('1,500');
      await press(page, 'Save');
      expect(await textOn(page)).toContain('could be 1500 or 1.5');
      await field(page, 'Price').clear();
      await field(page, 'Price').pressSequentially('1.234,50');
      await press(page, 'Save');
      await page.waitForURL(/#saved$/);
      expect((await dataOf(id)).price).toBe(1234.5);
    });

    it('create one record when they are posted twice', async () => {
      const [page, title] = [await open('/new'), `Twice ${base}`];
      const form = { title, _once: await page.locator('[name=_once]').inputValue() };
      const answers = await Promise.all(
        [1, 2].map(() => office.people.editor.post(`${base}/new`, form)),
      );
      expect(
        new Set(answers.map(({ status, headers }) => `${status} ${headers.get('location')}`)).size,
      ).toBe(1);
      expect(
        await office.as('admin').model('product').query({ where: { title }, all: true }),
      ).toHaveLength(1);
    });

    it('keep what was typed through a login, and a mistyped password', async () => {
      const id = await product({ title: 'Expired' });
      const page = await open(`/${id}/edit`);
      await field(page, 'Notes').fill('An hour of work');
      await page.context().clearCookies();
      await press(page, 'Save');
      await office.logIn(page, 'editor@example.com', 'a wrong password');
      await page.getByText('password is wrong').waitFor();
      await office.logIn(page, 'editor@example.com');
      expect(await field(page, 'Notes').inputValue()).toBe('An hour of work');
      await press(page, 'Save');
      await page.waitForURL(/#saved$/);
      expect(await dataOf(id)).toEqual({ title: 'Expired', notes: 'An hour of work' });
    });

    it('leave untouched values as they are, however large, and say when text is too long', async () => {
      const batches = Array.from({ length: 5000 }, (_, n) => `batch ${n}`);
      const data = {
        title: 'Large',
        launch: '2025-03-01',
        checked: '2025-03-01T10:00:00.123+02:00',
        price: 1e-7,
        batches,
      };
      const id = await product(data);
      const page = await open(`/${id}/edit`);
      await field(page, 'Title').clear();
      await page.keyboard.insertText('x'.repeat(41));
      await press(page, 'Save');
      expect([await textOn(page), await field(page, 'Title').inputValue()]).toEqual([
        expect.stringContaining('40 characters'),
        'x'.repeat(41),
      ]);
      await field(page, 'Title').fill('Larger');
      await press(page, 'Save');
      await page.waitForURL(/#saved$/);
      expect(await dataOf(id)).toEqual({ ...data, title: 'Larger' });
    });
  });
});
