import { defineModel } from 'nestjs-immutable';
import { ImmutableAdminModule } from 'nestjs-immutable/admin';
import { Grants, ImmutableAuthModule, Roles } from 'nestjs-immutable/auth';
import { ImmutableChangeSetModule } from 'nestjs-immutable/change-set';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { ImmutableTaskModule } from 'nestjs-immutable/task';
import type { BrowserContextOptions, Page } from 'playwright-core';
import { ADMIN, Mailbox, PASSWORD, SECRET } from '../auth/auth-app.js';
import { useApp } from '../support/app.js';
import { useBrowser } from '../support/browser.js';
import { Diary, Person } from './admin-app.js';

const Supplier = defineModel({
  name: 'supplier',
  properties: { name: { type: 'string' } },
  columns: { name: 'string' },
});
const Store = defineModel({ name: 'store', properties: { name: { type: 'string' } } });
const ProductStore = defineModel({
  name: 'productStore',
  columns: { productOriginalId: 'id', storeOriginalId: 'id' },
});
const Product = defineModel({
  name: 'product',
  properties: {
    title: { type: 'string', maxLength: 40 },
    price: { type: 'number' },
    launch: { type: 'string', anyOf: [{ format: 'date' }, { format: 'date-time' }] },
    checked: { type: 'string', format: 'date-time' },
    notes: { type: 'string' },
    tags: { type: 'array', items: { type: 'string' } },
    batches: { type: 'array', items: { type: 'string' } },
    supplierOriginalId: { type: 'string' },
    cost: { type: 'number' },
  },
  required: ['title'],
  hidden: ['cost'],
  columns: {
    title: 'string',
    launch: 'time',
    tags: { type: 'string', array: true },
    supplierOriginalId: 'id',
  },
  relations: { supplier: {}, stores: { model: 'store', via: 'productStore' } },
  accessControlRules: [
    ['editor', 'update:any:1'],
    ['editor', 'approve:any:1'],
    ['junior', 'propose:any:1'],
  ],
});

type Role = 'admin' | 'editor' | 'junior' | 'auditor';

export const press = (page: Page, name: string) =>
  page.getByRole('button', { name, exact: true }).click();
export const follow = (page: Page, name: string) =>
  page.getByRole('link', { name, exact: true }).first().click();
export const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });
export const textOn = async (page: Page) =>
  (await page.locator('main').innerText()).replace(/\s+/g, ' ');

/** An app with every module, a person for each role, and a browser. */
export function useOffice() {
  const mailbox = new Mailbox();
  const app = useApp('sqlite', {
    routes: [Product],
    models: [Supplier, Store, ProductStore, Diary],
    options: { session: undefined },
    imports: [
      ImmutableAuthModule.forRoot({ secret: SECRET, admin: ADMIN, mail: mailbox.send }),
      ImmutableAdminModule.forRoot({
        roles: { auditor: 'read', editor: 'write', junior: 'write' },
      }),
      ImmutableChangeSetModule.forRoot(),
      ImmutablePagesModule.forRoot(),
      ImmutableTaskModule.forRoot(),
    ],
  });
  const browser = useBrowser();
  const people = { admin: new Person(app) } as Record<Role, Person>;
  beforeAll(async () => {
    await people.admin.login(ADMIN);
    for (const name of ['editor', 'junior', 'auditor'] as const) {
      people[name] = await new Person(app).register(`${name}@example.com`);
      await app.ai.system().run(async () => {
        await app.nest.get(Roles).create({ name });
        await app.nest.get(Grants).assign(name, people[name].accountId);
      });
    }
  });
  const as = (role: Role) => app.ai.as({ accountId: people[role].accountId, roles: [role] });

  return {
    app,
    people,
    mailbox,
    as,
    /** Gives its id. */
    product: async (data: object) => (await as('admin').model('product').create(data)).id,
    latest: (id: string, role: Role = 'admin') =>
      as(role).model('product').select.required.current.by.id(id).query(),
    /** Without a role, it is a visitor's. */
    open: async (
      role: Role | undefined,
      path: string,
      options?: BrowserContextOptions,
    ): Promise<Page> => {
      const page = await browser.open({ timezoneId: 'UTC', ...options });
      page.setDefaultTimeout(20_000);
      const cookies = role ? [...people[role].cookies] : [];
      await page
        .context()
        .addCookies(cookies.map(([name, value]) => ({ name, value, url: app.url })));
      await page.goto(app.url + path);
      return page;
    },
    async logIn(page: Page, email: string, password = PASSWORD): Promise<void> {
      await field(page, 'Email').fill(email);
      await field(page, 'Password').fill(password);
      await press(page, 'Log in');
    },
  };
}
