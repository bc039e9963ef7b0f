import { VersioningType } from '@nestjs/common';
import { Before, HttpError, ImmutableModule } from 'nestjs-immutable';
import { ImmutableAdminModule } from 'nestjs-immutable/admin';
import { ImmutableAuthModule } from 'nestjs-immutable/auth';
import { ADMIN, dump, newEmail, PASSWORD, SECRET } from '../auth/auth-app.js';
import { textOf, urlsOf } from '../pages/support/visitor.js';
import { startTestApp, useApp, type AppSetup, type TestApp } from '../support/app.js';
import { locationOf, Person, Recipe, Tally, usePeople, withAdmin } from './admin-app.js';

const OPEN = /^\/admin\/(?:login|register|logout|forgot|reset|verify|my-account.*)$/;

/** Read from the router, so that a page added later is covered too. */
function closedRoutes(app: TestApp, id: string): [method: string, path: string][] {
  const values = { model: 'recipe', name: 'admin', action: 'delete', id };
  return app.nest
    .getHttpAdapter()
    .getInstance()
    .router.stack.flatMap(({ route }) => route ?? [])
    .filter(({ path }) => path.startsWith('/admin') && !OPEN.test(path))
    .map(({ path, stack }) => [
      stack[0].method,
      path.replace(/:(\w+)/g, (_, name) => values[name]),
    ]);
}

describe('the gate', () => {
  const app = useApp('sqlite', withAdmin());
  const { admin, member } = usePeople(app);
  const recipes = async () => (await dump(app.database)).filter((row) => row.startsWith('recipe'));
  let routes: [string, string][];
  beforeAll(async () => {
    routes = closedRoutes(app, (await member.ai.model(Recipe).create({ title: 'Broth' })).id);
  });

  it.each([
    ['a visitor', 401, () => new Person(app)],
    ['an account without the role, even for its own record', 403, () => member],
  ])('refuses every page to %s', async (_, status, who) => {
    const before = await recipes();
    expect(routes.length).toBeGreaterThan(30);
    for (const [method, path] of routes) {
      const answer = await who()[method](path);
      expect([method, path, answer.status]).toEqual([method, path, status]);
      expect(answer.headers.get('content-type')).toContain('text/html');
      expect(answer.text).not.toMatch(/Broth|operator@|Registry/);
    }
    expect(await recipes()).toEqual(before);
  });

  it('refuses every post from another site', async () => {
    const before = await recipes();
    const posts = routes.filter(([method]) => method === 'post').map(([, path]) => path);
    for (const headers of [{ 'sec-fetch-site': 'same-site' }, { origin: 'https://example.org' }]) {
      for (const path of [...posts, '/admin/logout'])
        expect([path, (await admin.post(path, { title: 'Forged' }, headers)).status]).toEqual([
          path,
          403,
        ]);
      for (const path of ['/admin/login', '/admin/register'])
        expect((await new Person(app).post(path, ADMIN, headers)).status).toBe(403);
    }
    expect(await recipes()).toEqual(before);
    expect(await admin.isLoggedIn()).toBe(true);
  });

  it('writes no record on a GET', async () => {
    const before = await recipes();
    for (const [, path] of routes) expect((await admin.get(path)).status).toBeLessThan(500);
    expect(await recipes()).toEqual(before);
  });

  it('answers bad input with a 4xx', async () => {
    const id = 'f'.repeat(32);
    const posts = closedRoutes(app, 'nonsense').concat(closedRoutes(app, id));
    for (const [, path] of posts.filter(([method]) => method === 'post')) {
      const { status } = await admin.post(path);
      expect([path, Math.floor(status / 100)]).toEqual([path, 4]);
    }
    for (const path of [
      ...[
        'nothing',
        'recipe/x',
        `recipe/${id}`,
        `recipe/${id}/history`,
        `recipe/${id}/constructor`,
      ].map((end) => `records/${end}`),
      ...['asOf=never', 'limit=-1', 'order=supplier', 'nothing=1', 'cursor=x'].map(
        (query) => `records/recipe?${query}`,
      ),
      ...['accounts', 'tasks', 'scheduled', 'roles/admin'].map((list) => `${list}?cursor=x`),
      'accounts/x',
      'accounts?email=x',
      'roles/%00',
      'tasks/x',
      'tasks?status=x',
      'scheduled?status=x',
      ...[
        'kind=x',
        'check=1',
        'check=1&kind=module',
        'check=1&kind=route',
        'check=1&account=x',
      ].map((query) => `access?${query}`),
    ]) {
      const { status } = await admin.get(`/admin/${path}`);
      expect([path, Math.floor(status / 100)]).toEqual([path, 4]);
    }
    expect(await admin.status('POST /admin/roles', { name: 'json' })).toBe(415);
  });

  it('sends a strict policy, and keeps pages out of caches', async () => {
    const { headers, text } = await admin.get('/admin/');
    expect(headers.get('content-security-policy')).toContain("default-src 'self'");
    expect(headers.get('cache-control')).toBe('no-store');
    expect(text).not.toMatch(/<style| style=|<script>/);
  });

  it('logs in, returns to the page that was asked for, and logs out', async () => {
    const person = new Person(app);
    const action = urlsOf(await person.get('/admin/tasks?status=failed')).find((url) =>
      url.includes('/login'),
    )!;
    const wrong = await person.post(action, { ...ADMIN, password: 'not the password' });
    expect(wrong.status).toBe(401);
    expect(wrong.text).toContain(`value="${ADMIN.email}"`);
    expect(wrong.text).not.toContain('not the password');
    expect(locationOf(await person.post(action, ADMIN))).toBe('/admin/tasks?status=failed');
    const stolen = person.copy();
    await person.post('/admin/logout');
    expect(await stolen.isLoggedIn()).toBe(false);
  });

  it('returns only to this site', async () => {
    expect(locationOf(await new Person(app).post('/admin/login?next=//example.org', ADMIN))).toBe(
      '/admin/',
    );
  });

  it('registers an account that is no admin', async () => {
    const [person, email] = [new Person(app), newEmail()];
    expect(textOf(await person.post('/admin/register', { email, password: 'short' }))).toContain(
      'at least 8',
    );
    const answer = await person.post('/admin/register', { email, password: PASSWORD });
    expect(textOf(await person.get(locationOf(answer)!))).toContain(`logged in as ${email}`);
    expect((await person.get('/admin/')).status).toBe(403);
  });

  it("gives the app's own pages a login and a logout", async () => {
    expect(urlsOf(await new Person(app).get('/recipe'))).toContain('/admin/login?next=%2Frecipe');
    expect(urlsOf(await member.get('/recipe'))).toContain('/admin/logout');
  });
});

describe('under a global prefix and URI versions', () => {
  const app = useApp('sqlite', {
    ...withAdmin(),
    configure: (nest) =>
      nest
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
  });

  it('has no link that leaves the prefix or leads nowhere', async () => {
    const admin = new Person(app);
    expect(urlsOf(await admin.get('/api/v1/recipe'))).toContain(
      '/api/admin/login?next=%2Fapi%2Fv1%2Frecipe',
    );
    expect(locationOf(await admin.post('/api/admin/login', ADMIN))).toBe('/api/admin/');
    const recipe = await app.ai.system().model(Recipe).create({ title: 'Stew' });
    await (
      await recipe.update({ title: 'Better stew' })
    ).schedule({ title: 'Later' }, '2999-01-01');
    await app.ai.system().task.bake.new({}, { at: '2999-01-01' });
    await (await app.ai.system().model(Tally).create({ count: 1 })).update({ count: 2 });

    const pages = new Set(['/api/admin/']);
    for (const path of pages) {
      const answer = await admin.get(path);
      expect([path, answer.status]).toEqual([path, 200]);
      for (const url of urlsOf(answer)) expect(url).toMatch(/^\/api\/(?:admin|_pages)\//);
      const links = urlsOf({ ...answer, text: answer.text.replaceAll(' action=', ' ') });
      for (const url of links) pages.add(url);
    }
    expect([...pages]).toContain(`/api/admin/records/recipe/${recipe.id}/revert`);
  });
});

describe.each([
  ['loopback', [200, 400, 303]],
  [false, [403, 403, 403]],
])('with trust proxy set to %s', (trust, statuses) => {
  const app = useApp('sqlite', {
    ...withAdmin(),
    configure: (nest) => nest.getHttpAdapter().getInstance().set('trust proxy', trust),
  });

  it('auth and pages agree on whether a forwarded host is their own', async () => {
    const headers = { origin: 'https://proxy.example', 'x-forwarded-host': 'Proxy.example' };
    const answers = [
      await new Person(app).call('POST /auth/login', ADMIN, headers),
      await new Person(app).post('/recipe/validate', {}, headers),
      await new Person(app).post('/admin/login', ADMIN, headers),
    ];
    expect(answers.map(({ status }) => status)).toEqual(statuses);
  });
});

describe('the forms that log in and register', () => {
  const start = (rule: string, setup: AppSetup = {}) =>
    startTestApp('sqlite', {
      ...withAdmin({ extras: false }),
      options: { session: undefined, accessRules: [['all', rule]] },
      ...setup,
    });
  const newcomer = () => ({ email: newEmail(), password: PASSWORD });

  it.each([
    ['route:/auth/register:0', [401, 401, 303]],
    ['module:immLoginController:register:0', [401, 401, 303]],
    ['route:/auth/login:post:0', [200, 303, 401]],
    ['module:immLoginController:login:0', [200, 303, 401]],
  ])('are no way around the rule %s', async (rule, statuses) => {
    const app = await start(rule);
    try {
      const answers = [
        await new Person(app).get('/admin/register'),
        await new Person(app).post('/admin/register', newcomer()),
        await new Person(app).post('/admin/login', ADMIN),
      ];
      expect(answers.map(({ status }) => status)).toEqual(statuses);
      const links = urlsOf(await new Person(app).get('/admin/login'));
      expect(links.includes('/admin/register')).toBe(statuses[0] === 200);
    } finally {
      await app.close();
    }
  });

  it.each(['route:/auth/register:0', 'route:/api/v1/auth/register:0'])(
    'follow %s under a prefix and a version',
    async (rule) => {
      const app = await start(rule, {
        configure: (nest) =>
          nest
            .setGlobalPrefix('api')
            .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
      });
      try {
        expect((await new Person(app).post('/api/admin/register', newcomer())).status).toBe(401);
      } finally {
        await app.close();
      }
    },
  );

  describe('with a bind and a rate limit', () => {
    @ImmutableModule()
    class Invitations {
      @Before('immLoginController.register')
      check({ credentials }) {
        if (credentials.email !== 'guest@example.com') throw new HttpError(403, 'Not invited');
      }
    }
    const app = useApp('sqlite', {
      options: { session: undefined },
      providers: [Invitations],
      imports: [
        ImmutableAuthModule.forRoot({ secret: SECRET, rateLimit: { emailAndAddress: 1 } }),
        ImmutableAdminModule.forRoot(),
      ],
    });

    it("run the route's binds", async () => {
      const refused = await new Person(app).post('/admin/register', newcomer());
      expect([refused.status, textOf(refused).includes('Not invited')]).toEqual([403, true]);
      const guest = { email: 'guest@example.com', password: PASSWORD };
      expect((await new Person(app).post('/admin/register', guest)).status).toBe(303);
    });

    it('say when to try again', async () => {
      const guess = newcomer();
      await new Person(app).post('/admin/login', guess);
      const { status, headers } = await new Person(app).post('/admin/login', guess);
      expect([status, headers.get('retry-after')]).toEqual([429, '900']);
    });
  });
});

describe('without the pages and task modules', () => {
  const app = useApp('sqlite', withAdmin({ extras: false, title: 'Kitchen' }));
  const { admin } = usePeople(app);

  it('works, has no task pages, and leaves the routes JSON', async () => {
    const home = await admin.get('/admin');
    expect(textOf(home)).toContain('Records · Kitchen');
    expect(textOf(home)).not.toMatch(/Tasks|Scheduled/);
    expect((await admin.get(urlsOf(home).find((url) => url.includes('admin.css'))!)).status).toBe(
      200,
    );
    expect((await admin.get('/admin/tasks')).status).toBe(404);
    const { id } = await admin.ai.model(Recipe).create({ title: 'Soup' });
    expect((await admin.get(`/admin/records/recipe/${id}/history`)).status).toBe(200);
    expect((await admin.get('/recipe')).body.records).toHaveLength(1);
  });
});

describe('in an app that closes its routes and has a login provider', () => {
  const facebook = {
    clientId: 'id',
    clientSecret: 'not for pages',
    dialogHost: 'http://127.0.0.1:1',
    graphHost: 'http://127.0.0.1:1',
  };
  const app = useApp('sqlite', {
    options: {
      session: undefined,
      accessRules: [
        ['all', 'route:0'],
        ['all', 'route:/admin:1'],
      ],
    },
    imports: [
      ImmutableAuthModule.forRoot({ secret: SECRET, admin: ADMIN, facebook }),
      ImmutableAdminModule.forRoot(),
    ],
  });

  it('offers the provider, and lets an admin in', async () => {
    const person = new Person(app);
    const login = await person.get('/admin/roles');
    expect(login.status).toBe(401);
    expect(urlsOf(login)).toContain('/auth/facebook/login?returnTo=%2Fadmin%2Froles');
    await person.post('/admin/login', ADMIN);
    expect(textOf(await person.get('/admin/'))).toContain('no models yet');
  });

  it('lets nobody register', async () => {
    const newcomer = { email: newEmail(), password: PASSWORD };
    expect((await new Person(app).post('/admin/register', newcomer)).status).toBe(401);
  });
});

it('names the module that is missing', async () => {
  await expect(
    startTestApp('sqlite', { imports: [ImmutableAdminModule.forRoot()] }),
  ).rejects.toThrow('Import ImmutableAuthModule');
});
