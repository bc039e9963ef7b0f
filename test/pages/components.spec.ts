import { defineComponent, ImmutablePagesModule } from 'nestjs-immutable/pages';
import { join } from 'node:path';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { Basket, SHOP } from './support/components.js';
import { Meetup, MEETUP_APP } from './support/models.js';
import { urlsOf, visitor } from './support/visitor.js';

const Teaser = defineComponent({
  name: 'teaser',
  template: '{{first}}{{json record.data}}',
  async new() {
    return { first: 'At first' };
  },
  async get({ id }) {
    return { record: await this.model(Meetup).select.required.by.id(id) };
  },
});

describe.each(DIALECTS)('components on %s', (dialect) => {
  const app = useApp(dialect, {
    imports: [ImmutablePagesModule.forRoot({ templates: join(__dirname, 'templates') })],
    models: MEETUP_APP.models,
    routes: [...MEETUP_APP.routes, SHOP],
    providers: [Basket, Teaser, defineComponent({ name: 'filed' })],
    options: {
      accessRules: [
        ['all', 'module:basketComponent:set:0'],
        ['authenticated', 'module:basketComponent:set:1'],
      ],
    },
  });
  const call = (path: string, body: unknown, as?: string) =>
    app.call(`POST /_pages/components/${path}`, { as, body });

  it('renders into a page, with its partials, helpers, placeholders and styles', async () => {
    const page = await visitor(app).get('/shop/%22%3E');
    expect(page.text).toContain('<h2>Nobody</h2>');
    expect(page.text).toContain('<output>0 cents</output>');
    expect(page.text).toContain('data-args="{&quot;key&quot;:&quot;\\&quot;&gt;&quot;}"');
    const styles = await app.call(
      `GET ${urlsOf(page).find((url) => url.includes('components.css'))}`,
    );
    expect(styles.text).toContain('rgb(1, 2, 3)');
  });

  it("is its data in JSON, and runs as the facade's session", async () => {
    expect((await app.call('GET /shop/a')).body).toEqual({
      widgets: [{ name: 'basket', data: { big: false, stock: 5 } }],
    });
    const ai = app.ai.as({ accountId: 'ann' });
    expect((await ai.component(Basket).new({ key: 'a' })).data.viewer).toBe(ai.session.accountId);
  });

  it('starts from new, else from get, else from its args', async () => {
    const { component } = app.ai.system();
    expect(String(await component.teaser.new())).toContain('At first');
    expect(String(await component.filed.new({ word: '<b>' }))).toContain('From a file: &lt;b&gt;');
    await expect(component.baskt.new()).rejects.toThrow('Did you mean "basket"?');
  });

  it('calls set under the module rules, and answers with the new HTML only', async () => {
    const body = { args: { key: 'b' }, data: { count: 4 } };
    expect((await call('basket/set', body)).status).toBe(401);
    expect((await call('basket/set', body, 'ann')).body).toEqual({
      html: expect.stringContaining('8 cents'),
    });
  });

  it('keeps hidden fields from the template', async () => {
    const { id } = await app.ai
      .system()
      .model(Meetup)
      .create({ title: 'Open', doorCode: 'sesame' });
    const { html } = (await call('teaser/get', { args: { id } })).body;
    expect([html.includes('Open'), html.includes('sesame')]).toEqual([true, false]);
  });

  it.each([
    ['basket/get', { args: { session: { roles: ['admin'] } } }, 400],
    ['basket/get', { args: { allow: true } }, 400],
    ['basket/set', { data: { allow: true } }, 400],
    ['basket/set', { data: { note: { toHTML: 'x' } } }, 400],
    ['basket/get', { args: [] }, 400],
    ['basket/get', '{', 400],
    ['basket/get', `{"args":{"a":${'['.repeat(500)}${']'.repeat(500)}}}`, 400],
    ['teaser/new', {}, 404],
    ['teaser/set', {}, 404],
    ['constructor/get', {}, 404],
  ])('refuses call %# to %s', async (path, body, status) => {
    expect((await call(path, body, 'ann')).status).toBe(status);
  });

  it('cannot be called by a form', async () => {
    expect(
      (await visitor(app, 'ann').post('/_pages/components/basket/set', { 'data[count]': '1' }))
        .status,
    ).toBe(415);
  });
});

describe('a component that cannot work stops the boot', () => {
  it('without the pages module', async () => {
    await expect(startTestApp('sqlite', { providers: [Basket] })).rejects.toThrow(
      'Import ImmutablePagesModule',
    );
  });

  it.each([
    [{ template: '{{#if}' }, 'xComponent is not a valid template'],
    [{}, 'the template "components/x", which does not exist'],
    [{ template: '', refreshInterval: 1 }, 'needs a get method'],
  ])('with %j', async (options, message) => {
    const setup = {
      imports: [ImmutablePagesModule.forRoot()],
      providers: [defineComponent({ name: 'x', ...options })],
    };
    await expect(startTestApp('sqlite', setup)).rejects.toThrow(message);
  });
});
