import { defineComponent, ImmutablePagesModule } from 'nestjs-immutable/pages';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { useApp } from '../support/app.js';
import { describeInBrowser, useBrowser } from '../support/browser.js';
import { Basket, SHOP } from './support/components.js';
import { MEETUP_APP } from './support/models.js';
import { visitor } from './support/visitor.js';

jest.setTimeout(180_000);

let calls = 0;
const Tally = defineComponent({
  name: 'tally',
  template: '<button data-refresh>Asked {{calls}}</button>',
  get: () => ({ calls: ++calls }),
});
const TALLY_PAGE = {
  paths: {
    '/tally': {
      get: {
        async method(this: any) {
          return { tally: await this.component.tally.new() };
        },
      },
    },
  },
};

describeInBrowser('pages in Chromium', () => {
  const app = useApp('sqlite', {
    imports: [
      ImmutablePagesModule.forRoot({ title: 'Meetups', templates: join(__dirname, 'templates') }),
    ],
    models: MEETUP_APP.models,
    routes: [...MEETUP_APP.routes, SHOP, TALLY_PAGE],
    providers: [Basket, Tally],
    configure: (nest) => nest.setGlobalPrefix('app'),
  });
  const browser = useBrowser();
  const ann = visitor(app, 'ann');

  async function open(path: string, options = {}): Promise<Page> {
    const extraHTTPHeaders = { 'x-test-session': '{"accountId":"ann"}' };
    const page = await browser.open({
      extraHTTPHeaders,
      timezoneId: 'America/Los_Angeles',
      ...options,
    });
    await page.goto(`${app.url}/app${path}`);
    return page;
  }
  const field = (page: Page, label: string) => page.getByLabel(label, { exact: true });
  const loading = (page: Page, act: () => Promise<unknown>) =>
    Promise.all([page.waitForEvent('load'), act()]);
  const press = (page: Page, name: string, role: 'button' | 'link' = 'button') =>
    loading(page, () => page.getByRole(role, { name, exact: true }).click());
  const dataOf = async (id: string) => (await ann.latest('/app/meetup', id)).data;

  it('creates and edits a record, without JavaScript', async () => {
    const page = await open('/meetup', { javaScriptEnabled: false });
    await press(page, 'New meetup', 'link');
    await field(page, 'Title').fill('Night of 🦊');
    await field(page, 'Status').selectOption('open');
    await field(page, 'Price').fill('7.5');
    await field(page, 'Day').fill('2031-03-01');
    await field(page, 'Doors Open').fill('2031-03-01T18:30');
    await field(page, 'wifi').check();
    await press(page, 'Add to Tags');
    await field(page, 'Tags 1').fill('first');
    await press(page, 'Add to Tags');
    await field(page, 'Tags 2').fill('second');
    await press(page, 'Add to Talks');
    await field(page, 'Speaker').fill('Bo');
    await loading(page, () => page.keyboard.press('Enter'));
    expect(await page.getByText('Created.').isVisible()).toBe(true);
    const [id] = /[0-9a-f]{32}/.exec(page.url())!;
    const lasting = {
      title: 'Night of 🦊',
      status: 'open',
      day: '2031-03-01',
      doorsOpen: '2031-03-01T18:30:00.000Z',
      talks: [{ speaker: 'Bo' }],
    };
    expect(await dataOf(id)).toEqual({
      ...lasting,
      price: 7.5,
      listed: true,
      extras: ['wifi'],
      tags: ['first', 'second'],
    });

    await press(page, 'Edit', 'link');
    await field(page, 'Listed').uncheck();
    await field(page, 'wifi').uncheck();
    await field(page, 'Price').clear();
    await field(page, 'City').fill('Ghent');
    await press(page, 'Remove Tags 1');
    await press(page, 'Save');
    expect(await dataOf(id)).toEqual({
      ...lasting,
      listed: false,
      extras: [],
      tags: ['second'],
      venue: { city: 'Ghent', indoors: false },
    });
  });

  it('leaves untouched values exactly as they were', async () => {
    const { id, data } = await ann.create('/app/meetup', {
      title: ' Two\nlines ',
      description: '\n  indented\r\nWindows\0',
      doorsOpen: '2031-03-01T18:30:00.123Z',
      price: 1e21,
      seats: null,
      tags: ['', 'a'],
      extras: ['ramp', 'food'],
      venue: { city: '' },
    });
    const page = await open(`/meetup/${id}/edit`);
    await field(page, 'Status').selectOption('full');
    await press(page, 'Save');
    expect(await dataOf(id)).toEqual({ ...data, status: 'full' });
  });

  it('enforces the schema before sending, and leads to what the server refused', async () => {
    await ann.create('/app/meetup', { title: 'A', slug: 'in-use' });
    const page = await open('/meetup/new');
    const invalid = () =>
      page.locator('input:invalid').evaluateAll((inputs: any[]) => inputs.map(({ name }) => name));
    await field(page, 'Slug').fill('No Spaces');
    await field(page, 'Contact').fill('nobody');
    expect(await invalid()).toEqual(['title', 'slug', 'contact']);
    await field(page, 'Title').fill('B');
    await field(page, 'Slug').fill('in-use');
    await field(page, 'Seats').fill('500');
    await field(page, 'Contact').clear();
    await press(page, 'Create');
    await page.getByRole('link', { name: 'Slug is already taken' }).click();
    expect(await page.locator('input:focus').inputValue()).toBe('in-use');
  });

  it('resolves a conflict between two tabs without losing either change', async () => {
    const { id } = await ann.create('/app/meetup', { title: 'Shared', seats: 10 });
    const [winner, loser] = [await open(`/meetup/${id}/edit`), await open(`/meetup/${id}/edit`)];
    await field(winner, 'Seats').fill('25');
    await press(winner, 'Save');
    await field(loser, 'Title').fill('Renamed');
    await press(loser, 'Save');
    expect(await loser.getByRole('alert').innerText()).toMatch(/Seats\s+Before\s+10\s+Now\s+25/);
    await press(loser, 'Save');
    expect(await dataOf(id)).toMatchObject({ title: 'Renamed', seats: 25 });
  });

  it('searches, filters and sorts', async () => {
    await ann.create(
      '/app/meetup',
      [3, 1, 2].map((seats) => ({ title: `Quiz ${seats}`, seats })),
    );
    const page = await open('/meetup');
    await page.getByRole('searchbox').fill('quiz');
    await press(page, 'Search');
    await page.getByText('Filters').click();
    await field(page, 'Seats from').fill('2');
    await press(page, 'Apply');
    await press(page, 'Seats', 'link');
    expect(await page.getByRole('rowheader').allInnerTexts()).toEqual(['Quiz 2', 'Quiz 3']);
  });

  it("shows users' markup as text on every page, within a phone's width", async () => {
    const markup = `</textarea>"><img src=x>${'w'.repeat(50)}`;
    const { id } = await ann.create('/app/meetup', {
      title: markup,
      description: markup,
      tags: [markup],
      talks: [{ speaker: markup }],
    });
    const page = await open('/meetup', { viewport: { width: 360, height: 700 } });
    for (const path of ['', `/${id}`, `/${id}/edit`, `/${id}/delete`, `/${id}/history`]) {
      await page.goto(`${app.url}/app/meetup${path}`);
      expect(await page.locator('main').innerText()).toContain(markup);
      expect([
        path,
        await page.locator('img').count(),
        await page.evaluate('document.documentElement.scrollWidth'),
      ]).toEqual([path, 0, 360]);
    }
  });

  it("binds a component's inputs, and shows a refusal", async () => {
    const page = await open('/shop/bound');
    const contents = () => app.nest.get(Basket).contents.get('bound');
    expect(await page.evaluate('getComputedStyle(document.querySelector("h2")).color')).toBe(
      'rgb(1, 2, 3)',
    );
    await field(page, 'Gift').check();
    await field(page, 'Note').fill('Ring twice');
    await page.getByRole('button', { name: 'Keep note' }).click();
    await field(page, 'Count').fill('7');
    await page.keyboard.press('Tab');
    await page.getByText('14 cents').waitFor();
    expect(contents()).toEqual({ count: 7, gift: true, note: 'Ring twice' });
    expect(await page.locator(':focus').getAttribute('data-bind')).toBe('gift');
    await page.getByRole('button', { name: 'Empty' }).click();
    await page.getByText('0 cents').waitFor();
    expect([
      await field(page, 'Count').inputValue(),
      await field(page, 'Gift').isChecked(),
    ]).toEqual(['0', false]);
    expect(await page.locator(':focus').innerText()).toBe('Empty');
    await field(page, 'Count').fill('100');
    await page.keyboard.press('Tab');
    await page.getByText('That is <too> many').waitFor();
    expect(await field(page, 'Count').inputValue()).toBe('100');
  });

  it('refreshes a component on demand, also on a page with no template', async () => {
    const page = await open('/tally');
    await page.getByRole('button', { name: 'Asked 1' }).click();
    await page.getByRole('button', { name: 'Asked 2' }).waitFor();
    expect(calls).toBe(2);
  });

  it('refreshes a component without disturbing what is being typed', async () => {
    const page = await open('/shop/live');
    const basket = app.nest.get(Basket);
    await field(page, 'Note').fill('Half a tho');
    basket.contents.set('live', { count: 9, note: 'From elsewhere' });
    await page.getByText('A big order').waitFor();
    await page.keyboard.type('ught');
    expect([
      await field(page, 'Note').inputValue(),
      await field(page, 'Count').inputValue(),
    ]).toEqual(['Half a thought', '9']);
  });
});
