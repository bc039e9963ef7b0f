import { UseGuards, VersioningType } from '@nestjs/common';
import { Exclude } from 'class-transformer';
import { HttpReply, ImmutableController, Route } from 'nestjs-immutable';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { join } from 'node:path';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { MEETUP_APP, simple } from './support/models.js';
import { createdId, textOf, urlsOf, visitor } from './support/visitor.js';

const pages = () =>
  ImmutablePagesModule.forRoot({
    templates: join(__dirname, 'templates'),
    helpers: { shout: (text: string) => text.toUpperCase() },
    loginUrl: '/login',
    trustedOrigins: ['https://partner.example'],
  });

class Member {
  name = 'Ada';
  @Exclude() passwordHash = 'abc123';
}

@ImmutableController('hello')
class Hello {
  @Route('get', '/:name', { input: { name: 'params.name' }, template: 'greeting' })
  greet({ name }) {
    return { name };
  }
}

const custom = (method: () => unknown, options = {}) => ({
  get: { method: () => method(), ...options },
});

describe.each(DIALECTS)('pages on %s', (dialect) => {
  const logged: unknown[] = [];
  const app = useApp(dialect, {
    imports: [pages()],
    models: MEETUP_APP.models,
    options: {
      accessRules: [
        ['all', 'route:/ruled:delete:0'],
        ['all', 'route:/ruled:patch:0'],
      ],
      logClient: { log() {}, error: (error: unknown) => logged.push(error) } as any,
    },
    routes: [
      ...MEETUP_APP.routes,
      Hello,
      simple('book'),
      simple('ruled'),
      simple('person', { personal: ['title'], accessControlRules: ['erase:own:1'] }),
      { model: simple('api'), json: true },
      { model: simple('fixed'), update: false, delete: false, create: { role: 'editor' } },
      { model: simple('unread'), read: false, list: false },
      { model: simple('staff'), defaultRole: 'staff' },
      {
        model: simple('guarded'),
        update: { decorators: [UseGuards({ canActivate: () => false })] },
      },
      {
        model: simple('card'),
        links: [{ href: '/help', title: 'Help' }],
        list: { fields: [{ property: 'originalId', meta: true, title: 'Card Id' }, 'cardHolder'] },
        read: {
          links: [
            { href: '${base}/${id}/print?t=${data.title}', title: 'Print ${data.title}' },
            { href: '/owner/${data.missing}', title: 'Owner' },
          ],
        },
        paths: { '/bulk/delete': { post: { method: () => ({ bulk: true }) } } },
      },
      {
        path: 'misc',
        paths: {
          '/member': custom(() => ({ member: new Member(), odd: { toHTML: 'x', toString: 1 } })),
          '/always': custom(() => ({ a: 1 }), { json: false }),
          '/away': custom(() => HttpReply.redirect('/book')),
          '/csv': custom(() => new HttpReply('a,b', { headers: { 'Content-Type': 'text/csv' } })),
          '/broken': custom(() => Promise.reject(new Error('SELECT secret'))),
        },
      },
    ],
  });
  const [ann, bob, stranger] = [visitor(app, 'ann'), visitor(app, 'bob'), visitor(app)];
  const typeOf = ({ headers }) => headers.get('content-type').split(';')[0];

  it.each([
    ['text/html,*/*;q=0.8', 'text/html'],
    ['*/*', 'application/json'],
    ['application/json, text/html', 'application/json'],
    ['text/html;q=0', 'application/json'],
  ])('answers Accept: %s with %s', async (accept, type) => {
    const answer = await app.call('GET /topic', { headers: { accept } });
    expect([typeOf(answer), answer.headers.get('vary')]).toEqual([type, 'Accept']);
  });

  it('obeys the json option', async () => {
    expect(typeOf(await ann.get('/api'))).toBe('application/json');
    expect(typeOf(await ann.get('/api/new'))).toBe('application/json');
    expect(typeOf(await app.call('GET /misc/always'))).toBe('text/html');
  });

  it("never lets a record's ETag stand for its page", async () => {
    const { id } = await ann.create('/topic', { name: 'Tagged' });
    const headers = { 'if-none-match': `"${id}"`, 'cache-control': 'max-age=0' };
    const page = await ann.get(`/topic/${id}`, headers);
    expect(page.status).toBe(200);
    expect(page.headers.get('etag')).not.toContain(id);
    expect(page.headers.get('content-security-policy')).toContain("default-src 'self'");
    expect((await app.call(`GET /topic/${id}`, { headers })).status).toBe(304);
  });

  it('renders errors as pages that tell no more than the JSON', async () => {
    const { id } = await ann.create('/topic', { name: 'Hers' });
    const denied = await bob.get(`/topic/${id}/edit`);
    expect([denied.status, typeOf(denied)]).toEqual([403, 'text/html']);
    expect(denied.text).not.toContain('model:topic');
    const anonymous = await stranger.get('/topic/new');
    expect([anonymous.status, urlsOf(anonymous)]).toEqual([
      401,
      expect.arrayContaining(['/login?next=%2Ftopic%2Fnew']),
    ]);
    expect((await ann.get(`/topic/${'0'.repeat(32)}/edit`)).status).toBe(404);
    expect((await ann.get('/topic/nonsense/delete')).status).toBe(400);
    const broken = await ann.get('/misc/broken');
    expect([broken.status, broken.text.includes('SELECT')]).toEqual([500, false]);
    expect(logged).not.toEqual([]);
  });

  it('has no page for an action that is off, and gives each the role and guards of its action', async () => {
    const editor = visitor(app, { accountId: 'ed', roles: ['editor'] });
    const { id } = await editor.create('/fixed', { title: 'x' });
    for (const page of ['edit', 'delete']) {
      expect((await editor.get(`/fixed/${id}/${page}`)).status).toBe(404);
      expect((await editor.post(`/fixed/${id}/${page}`)).status).toBe(404);
    }
    expect((await ann.post('/fixed/new', { title: 'x' })).status).toBe(403);
    const guarded = await ann.create('/guarded', { title: 'x' });
    expect((await ann.post(`/guarded/${guarded.id}/edit`, { title: 'y' })).status).toBe(403);
  });

  it('takes a form for a model that cannot be read, and never shows its records', async () => {
    expect(textOf(await ann.post('/unread/new', { title: 'x' }))).toContain('That is done');
    const { id } = await ann.create('/unread', { title: 'Sealed' });
    expect((await ann.get(`/unread/${id}/edit`)).status).toBe(404);
    const page = await ann.get(`/unread/${id}/delete`);
    expect([page.status, page.text.includes('Sealed')]).toEqual([200, false]);
  });

  it('holds forms to the route rules on PATCH and DELETE', async () => {
    const { id } = await ann.create('/ruled', { title: 'x' });
    expect((await ann.post(`/ruled/${id}/edit`, { title: 'y' })).status).toBe(403);
    expect((await ann.post(`/ruled/${id}/delete`)).status).toBe(403);
    expect((await ann.latest('/ruled', id)).id).toBe(id);
  });

  it('offers only what the visitor may do', async () => {
    const { id } = await ann.create('/topic', { name: 'Owned' });
    const [hers, his] = [
      urlsOf(await ann.get(`/topic/${id}`)),
      urlsOf(await bob.get(`/topic/${id}`)),
    ];
    expect(hers.filter((url) => !his.includes(url))).toEqual([
      `/topic/${id}/delete`,
      `/topic/${id}/edit`,
    ]);
    expect(his).toContain('/meetup');
    expect(his.filter((url) => ['/staff', '/api'].includes(url))).toEqual([]);
    expect(urlsOf(await stranger.get('/topic'))).not.toContain('/topic/new');
  });

  it('only asks on GET, and acts on POST', async () => {
    const { id } = await ann.create('/person', { title: 'Pat' });
    const confirm = async (action: string) => {
      const before = await ann.latest('/person', id);
      const page = await ann.get(`/person/${id}/${action}`);
      expect([page.status, await ann.latest('/person', id)]).toEqual([200, before]);
      expect((await ann.post(urlsOf(page).find((url) => url.endsWith(`/${action}`))!)).status).toBe(
        303,
      );
      return ann.latest('/person', id);
    };
    expect((await confirm('delete')).isDeleted).toBe(true);
    expect((await confirm('undelete')).isDeleted).toBe(false);
    await app.call(`PATCH /person/${id}?current`, { as: 'ann', body: { title: 'Sam' } });
    expect((await confirm('revert')).data).toEqual({ title: 'Pat' });
    expect((await confirm('erase')).data).toEqual({});
  });

  it('links and unlinks, and asks first on GET', async () => {
    const [{ id }, topic] = [
      await ann.create('/meetup', { title: 'L' }),
      await bob.create('/topic', { name: 'Rust' }),
    ];
    const form = { relation: 'topic', relationId: topic.id };
    const query = new URLSearchParams(form).toString();
    const isLinked = async () =>
      urlsOf(await ann.get(`/meetup/${id}`)).includes(`/meetup/${id}/unlink?${query}`);
    expect(textOf(await ann.get(`/meetup/${id}/link?${query}`))).toContain(
      'L will be linked to Rust',
    );
    expect(await isLinked()).toBe(false);
    await ann.post(`/meetup/${id}/link`, form);
    expect((await ann.get(`/meetup/${id}/unlink?${query}`)).status).toBe(200);
    expect(await isLinked()).toBe(true);
    await ann.post(`/meetup/${id}/unlink`, form);
    expect(await isLinked()).toBe(false);
    expect((await ann.get(`/meetup/${id}/link`)).status).toBe(400);
  });

  it.each([
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ origin: 'https://other.example' }, 403],
    [{ origin: 'null' }, 403],
    [{ 'sec-fetch-site': 'cross-site', accept: '*/*' }, 403],
    [{ 'sec-fetch-site': 'same-origin' }, 303],
    [{ 'sec-fetch-site': 'cross-site', origin: 'https://partner.example' }, 303],
    [{ origin: 'https://proxy.example', 'x-forwarded-host': 'proxy.example' }, 403],
  ])('answers a form with %j with %d', async (headers, status) => {
    for (const path of ['/ruled', '/ruled/new'])
      expect((await ann.post(path, { title: 'x' }, headers)).status).toBe(status);
  });

  it('leaves cross-site JSON to CORS', async () => {
    const headers = { 'sec-fetch-site': 'cross-site' };
    expect((await app.call('POST /ruled', { as: 'ann', body: {}, headers })).status).toBe(201);
  });

  it('pages, sorts and filters, and drops the empty fields of the filter form', async () => {
    await ann.create(
      '/meetup',
      [1, 2, 3].map((seats) => ({ title: `Seat${seats}`, seats, status: 'full' })),
    );
    const page = await ann.get('/meetup?status=full&order=-seats&limit=2');
    expect(textOf(page)).toMatch(/Seat3.*Seat2.*1–2 of 3/);
    const next = urlsOf(page).find((url) => url.includes('offset'))!;
    expect(textOf(await ann.get(next))).toMatch(/Seat1.*3–3 of 3 Previous $/);
    const sent = await ann.get('/meetup?_filter=1&search=&status=full&seats[gte]=');
    expect(sent.headers.get('location')).toBe('/meetup?status=full');
    const wrong = await ann.get('/meetup?seats[gte]=1.5');
    expect([wrong.status, textOf(wrong)]).toEqual([
      400,
      expect.stringContaining('must be a whole number'),
    ]);
  });

  it('applies fields and links', async () => {
    const { id } = await ann.create('/card', { title: 'a&b/<i>', cardHolder: 'Cy' });
    const list = await ann.get('/card');
    expect(textOf(list)).toContain(`Card Id Card Holder ${id.slice(0, 8)} Cy`);
    expect(urlsOf(list)).toContain('/help');
    const page = await ann.get(`/card/${id}`);
    expect(urlsOf(page)).toContain(`/card/${id}/print?t=a%26b%2F%3Ci%3E`);
    expect(page.text).toContain('Print a&amp;b/&lt;i&gt;');
    expect(page.text).not.toContain('/owner/');
  });

  it("uses the app's templates", async () => {
    await ann.create('/book', { title: '<Emma>' });
    expect((await ann.get('/book')).text).toContain('Shelf of BOOKS: [&lt;Emma&gt;]');
    expect(textOf(await ann.get('/hello/Zoë'))).toContain('Hello Zoë at /hello');
    expect((await app.call('GET /hello/Al')).body).toEqual({ name: 'Al' });
  });

  it('shows any other result as data, and passes on redirects and files', async () => {
    const page = await ann.get('/misc/member');
    expect(textOf(page)).toContain('Member Name Ada');
    expect(page.text).not.toContain('abc123');
    expect(textOf(await ann.get('/book/schema'))).toContain('Type string');
    expect((await ann.get('/misc/away')).headers.get('location')).toBe('/book');
    expect((await ann.get('/misc/csv')).text).toBe('a,b');
  });

  it("does not take over the app's own route", async () => {
    expect((await app.call('POST /card/bulk/delete')).body).toEqual({ bulk: true });
  });
});

describe('an app with a prefix, versions and a closed door', () => {
  const app = useApp('sqlite', {
    imports: [ImmutablePagesModule.forRoot()],
    ...MEETUP_APP,
    options: {
      accessRules: [
        ['all', 'route:0'],
        ['authenticated', 'route:1'],
      ],
    },
    configure: (nest) =>
      nest
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: ['1', '2'] }),
  });
  const ann = visitor(app, 'ann');

  it('has links and assets that all work', async () => {
    const id = createdId(await ann.post('/api/v2/meetup/new', { title: 'Deep' }));
    const urls = new Set(['/api/v2/meetup']);
    for (const url of urls) {
      const page = await ann.get(url);
      expect([url, page.status]).toEqual([expect.stringMatching(/^\/api\/(?:v2|_pages)\//), 200]);
      if (!url.includes('_pages')) for (const found of urlsOf(page)) urls.add(found);
    }
    expect([...urls]).toEqual(
      expect.arrayContaining([`/api/v2/meetup/${id}/edit`, '/api/v2/topic/new']),
    );
    const asset = await app.call(`GET ${[...urls].find((url) => url.includes('pages.css'))}`);
    expect([asset.status, asset.headers.get('content-type')]).toEqual([
      200,
      'text/css; charset=utf-8',
    ]);
  });
});

describe('mistakes stop the boot', () => {
  it.each([
    [{ list: { template: 'greting' } }, /aController.list uses the template "greting".*"greeting"/],
    [{ read: { forms: [{ type: 'link', model: 'b' }] } }, /form for "b", which is no relation/],
  ])('%j', async (spec, message) => {
    const setup = { imports: [pages()], routes: [{ model: simple('a'), ...spec }] };
    await expect(startTestApp('sqlite', setup)).rejects.toThrow(message);
  });

  it.each(['partner.example', 'https://partner.example/', 'null'])(
    'the trusted origin %s',
    async (origin) => {
      const imports = [ImmutablePagesModule.forRoot({ trustedOrigins: [origin] })];
      await expect(startTestApp('sqlite', { imports })).rejects.toThrow(
        /trustedOrigins.*takes origins/,
      );
    },
  );

  it('a misspelt option', async () => {
    const imports = [ImmutablePagesModule.forRoot({ template: 'x' } as any)];
    await expect(startTestApp('sqlite', { imports })).rejects.toThrow(/Did you mean "templates"/);
  });
});
