import type { BrowserContextOptions, Page } from 'playwright-core';
import { ADMIN } from '../auth/auth-app.js';
import { useApp } from '../support/app.js';
import { describeInBrowser, useBrowser } from '../support/browser.js';
import { Recipe, usePeople, withAdmin } from './admin-app.js';

jest.setTimeout(240_000);

describeInBrowser('the admin in Chromium', () => {
  const app = useApp('sqlite', withAdmin());
  const { member } = usePeople(app);
  const browser = useBrowser();

  const press = (page: Page, name: string) =>
    page.getByRole('button', { name, exact: true }).click();
  const follow = (page: Page, name: string) =>
    page.getByRole('link', { name, exact: true }).click();

  /** With the keyboard alone. */
  async function logIn(path: string, options?: BrowserContextOptions): Promise<Page> {
    const page = await browser.open(options);
    page.setDefaultTimeout(120_000);
    await page.goto(app.url + path);
    await page.locator('#email:focus').waitFor();
    await page.keyboard.type(ADMIN.email);
    await page.keyboard.press('Tab');
    await page.keyboard.type(ADMIN.password);
    await page.keyboard.press('Enter');
    await page.getByRole('navigation', { name: 'Main' }).waitFor();
    return page;
  }

  it('logs in, creates, edits, hits a conflict and reverts', async () => {
    const page = await logIn('/admin/');
    await follow(page, 'New in Recipes');
    await page.getByLabel('Title').fill('Barley soup');
    await press(page, 'Create');
    await page.waitForURL(/#created$/);
    const [id] = /[0-9a-f]{32}/.exec(page.url())!;
    const stored = () => app.ai.system().model(Recipe).select.required.current.by.id(id);

    await follow(page, 'Edit');
    await page.getByLabel('Title').fill('Barley and leek soup');
    await (await stored()).update({ method: 'Simmer' });
    await press(page, 'Save');
    expect(await page.getByRole('alert').innerText()).toContain('Simmer');
    expect(await page.getByLabel('Title').inputValue()).toBe('Barley and leek soup');
    await press(page, 'Save');
    await page.waitForURL(/#saved$/);
    expect((await stored()).data).toEqual({ title: 'Barley and leek soup', method: 'Simmer' });

    await follow(page, 'Timeline');
    expect(await page.locator('ins').first().innerText()).toContain('and leek');
    await follow(page, `Revert to this revision, ${id.slice(0, 8)}`);
    await press(page, 'Revert');
    await page.waitForURL(/history#saved$/);
    expect(await page.locator('.timeline > li').count()).toBe(4);
    expect((await stored()).data).toEqual({ title: 'Barley soup' });

    await follow(page, 'Recipes');
    await page.getByLabel('As of').fill('2001-02-03T04:05');
    await press(page, 'Show');
    await page.getByText('as of 3 Feb 2001').waitFor();
    expect(await page.getByText('Barley soup').count()).toBe(0);
  });

  it('creates a role, grants it and logs out', async () => {
    const page = await logIn('/admin/roles');
    await page.getByLabel('Name').fill('taster');
    await press(page, 'Create role');
    await page.waitForURL(/taster#created$/);
    await follow(page, 'Accounts');
    await follow(page, member.email);
    await page.getByLabel('Role to grant').selectOption('taster');
    await press(page, 'Grant');
    await page.waitForURL(/#saved$/);
    expect((await member.session()).roles).toContain('taster');
    await press(page, 'Log out');
    await page.waitForURL(/login$/);
    expect((await page.goto(`${app.url}/admin/roles`))!.status()).toBe(401);
  });

  it('fits a phone, in the dark', async () => {
    const recipe = await member.ai.model(Recipe).create({ title: 'W'.repeat(80) });
    await (
      await recipe.update({ method: 'x'.repeat(300) })
    ).schedule({ title: 'Later' }, '2999-01-01');
    const task = await member.ai.task.bake.new({}, { at: '2999-01-01' });
    const page = await logIn('/admin/', {
      viewport: { width: 360, height: 700 },
      colorScheme: 'dark',
    });
    for (const path of [
      '',
      'records/recipe',
      `records/recipe/${recipe.id}/history`,
      'accounts',
      `accounts/${member.accountId}`,
      'roles',
      'roles/admin',
      'access',
      'tasks',
      `tasks/${task.id}`,
      'scheduled',
      'registry',
    ]) {
      await page.goto(`${app.url}/admin/${path}`);
      expect([path, await page.evaluate('document.documentElement.scrollWidth')]).toEqual([
        path,
        360,
      ]);
    }
    expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe(
      'rgb(17, 19, 26)',
    );
  });
});
