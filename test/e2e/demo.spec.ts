import { Redis } from 'ioredis';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CHILD_TIMEOUT_MS } from '../support/child-app.js';
import {
  createDatabase,
  describeOnServers,
  describeOnRedis,
  DIALECTS,
  type TestDatabase,
} from '../support/databases.js';
import { startRelay } from '../support/relay.js';
import { startDemo, type Demo } from './start-demo.js';

jest.setTimeout(CHILD_TIMEOUT_MS);

describe.each(DIALECTS)('the built demo on %s', (dialect) => {
  let database: TestDatabase;
  let folder: string;
  let demo: Demo;
  const create = async (path: string, data: object) => {
    const answer = await demo.write(`POST ${path}`, data);
    expect(answer).toMatchObject({ status: 201 });
    return answer.body;
  };

  beforeAll(async () => {
    database = await createDatabase(dialect);
    folder = mkdtempSync(join(tmpdir(), 'imm-demo-'));
    demo = await startDemo({ DATABASE_URL: database.url }, folder);
  });
  afterAll(async () => {
    await demo?.stop();
    await database?.drop();
    rmSync(folder, { recursive: true, force: true });
  });

  it('reports its health', async () => {
    expect(await demo.call('GET /health')).toMatchObject({
      status: 200,
      body: { status: 'ok', info: { database: { status: 'up' } } },
    });
  });

  it('serves Swagger UI and the schemas of its models', async () => {
    expect((await demo.call('GET /docs')).text).toContain('swagger-ui-bundle.js');
    expect((await demo.call('GET /docs/swagger-ui-bundle.js')).status).toBe(200);
    const { paths, components } = (await demo.call('GET /docs-json')).body;
    expect(Object.keys(paths)).toEqual(
      expect.arrayContaining(['/article', '/article/{id}/publish', '/tag', '/comment/{id}/erase']),
    );
    expect(JSON.stringify([paths['/article'], components])).toContain('"maxLength":200');
  });

  it('lets nobody write without the token', async () => {
    const body = { title: 'Unsigned' };
    const headers = { authorization: `Bearer ${demo.token}0` };
    expect((await demo.call('POST /article', { body })).status).toBe(401);
    expect((await demo.call('POST /article', { body, headers })).status).toBe(401);
  });

  it('publishes once, and the second module opens the discussion', async () => {
    const { id, data } = await create('/article', { title: 'Über the Bridge!' });
    expect(data).toMatchObject({ status: 'draft', slug: expect.stringMatching(/^über-the-/) });
    expect((await demo.write(`PATCH /article/${id}`, { status: 'published' })).status).toBe(400);
    expect((await demo.call(`POST /article/${id}/publish`)).status).toBe(401);

    const published = (await demo.write(`POST /article/${id}/publish`)).body;
    expect(published).toMatchObject({ parentId: id, data: { status: 'published' } });
    expect((await demo.write(`POST /article/${id}/publish`)).status).toBe(409);
    const { related } = (await demo.call(`GET /article/${id}?current&with=comments`)).body;
    expect(related.comments).toMatchObject([
      { accountId: published.accountId, data: { text: expect.stringContaining(data.title) } },
    ]);
  });

  const page = async (path: string) => (await demo.write(`GET ${path}`)).text;
  /** The test's own timeout ends the wait. */
  const untilTask = async (id: string, status: string) => {
    while (!(await page(`/admin/tasks?status=${status}`)).includes(id)) await sleep(100);
  };

  it('publishes at a time, with the hooks', async () => {
    const { id } = await create('/article', { title: 'Embargoed' });
    const publish = (at: string) => demo.write(`POST /article/${id}/publish?at=${at}`);
    const read = async () => (await demo.call(`GET /article/${id}?current&with=comments`)).body;
    expect((await publish('soon')).status).toBe(400);
    expect(await publish('2999-01-01')).toMatchObject({ status: 202, body: { status: 'pending' } });
    expect((await read()).data.status).toBe('draft');
    await untilTask((await publish(new Date().toISOString())).body.id, 'succeeded');
    expect(await read()).toMatchObject({
      data: { status: 'published' },
      related: { comments: [{}] },
    });
  });

  it('takes the tag off again when an article cannot be featured', async () => {
    const { id } = await create('/article', { title: 'No body yet' });
    const feature = async () => (await demo.write(`POST /article/${id}/feature`)).body.id;
    const tags = async () =>
      (await demo.call(`GET /article/${id}?current&with=tags`)).body.related.tags;
    const failed = await feature();
    await untilTask(failed, 'failed');
    expect(await page(`/admin/tasks/${failed}`)).toContain('reversed');
    expect(await tags()).toEqual([]);
    await demo.write(`PATCH /article/${id}`, { body: 'Now it has one.' });
    await untilTask(await feature(), 'succeeded');
    expect(await tags()).toMatchObject([{ data: { name: 'Featured' } }]);
  });

  it('seeds a timeline with two authors', async () => {
    const [{ id }] = (await demo.call('GET /article?search=library')).body.records;
    expect(await page(`/admin/records/article/${id}/history`)).toMatch(
      /by<\/span> admin@example.com.*by<\/span> editor@example.com/s,
    );
  });

  it('publishes from the component on its home page, for those who may', async () => {
    const { id } = await create('/article', { title: 'From the desk' });
    expect(await page('/')).toContain('Publish From the desk');
    const [set, body] = ['POST /_pages/components/desk/set', { args: {}, data: { publish: id } }];
    expect((await demo.call(set, { body })).status).toBe(401);
    expect((await demo.write(set, { args: {}, data: { publish: 'x' } })).status).toBe(400);
    expect((await demo.write(set, body)).body.html).toMatch(/From the desk.{0,40}published/);
  });

  it('keeps a tag on an article that changes', async () => {
    const { id } = await create('/article', { title: 'Tagged' });
    const tag = await create('/tag', { name: 'Transport' });
    expect((await demo.write('POST /tag', { name: 'transport' })).status).toBe(409);
    await demo.write(`POST /article/${id}/link`, { relation: 'tags', relationId: tag.id });
    await demo.write(`PATCH /article/${id}`, { title: 'Retitled' });
    expect((await demo.call(`GET /article/${id}?current&with=tags`)).body).toMatchObject({
      data: { title: 'Retitled' },
      related: { tags: [tag] },
    });
  });

  it('finds an article by its text, and lists it in the feed', async () => {
    await create('/article', { title: 'Weather' });
    const article = await create('/article', { title: 'Harbour', body: 'The ferry is back.' });
    expect((await demo.call('GET /article?search=ferry')).body.records).toEqual([article]);
    expect((await demo.call('GET /article/changes')).text).toContain(article.id);
  });

  it('erases the signature of a comment', async () => {
    const article = await create('/article', { title: 'Letters' });
    const data = { articleOriginalId: article.originalId, text: 'Well put.' };
    const comment = await create('/comment', { ...data, signature: 'A reader' });
    expect(comment.data.signature).toBe('A reader');
    await demo.write(`POST /comment/${comment.id}/erase`);
    const read = await demo.call(`GET /comment/${comment.id}`);
    expect(read.body.data).toMatchObject(data);
    expect(read.text).not.toContain('A reader');
  });
});

describe('the built demo', () => {
  let folder: string;
  let demo: Demo;
  beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'imm-demo-'))));
  afterEach(async () => {
    await demo?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  it('defaults to loopback and a file in data/, and has a new token after a restart', async () => {
    const first = (demo = await startDemo({}, folder));
    expect(new URL(first.url).hostname).toBe('127.0.0.1');
    const { id } = (await first.write('POST /article', { title: 'Kept' })).body;
    await first.stop();
    expect(existsSync(join(folder, 'data/immutable.sqlite'))).toBe(true);

    demo = await startDemo({}, folder);
    expect(demo.token).not.toBe(first.token);
    expect((await demo.write(`PATCH /article/${id}`, { title: 'Still mine' })).status).toBe(200);
  });

  it('makes its own password, keeps it, and seeds once', async () => {
    const password = () => /with the password (\S+)/.exec(demo.output())![1];
    demo = await startDemo({}, folder);
    const first = password();
    const body = { email: 'admin@example.com', password: first };
    expect((await demo.call('POST /auth/login', { body })).body.roles).toContain('admin');
    await demo.stop();
    demo = await startDemo({}, folder);
    expect(password()).toBe(first);
    expect((await demo.call('GET /article')).body.result.length).toBe(3);
    await demo.stop();

    rmSync(join(folder, 'data'), { recursive: true });
    demo = await startDemo({}, folder);
    expect(password()).not.toBe(first);
  });

  it('neither stores nor prints the credentials that it is given', async () => {
    const body = { email: 'chief@example.com', password: 'slate harbour fern' };
    const env = {
      ADMIN_EMAIL: body.email,
      ADMIN_PASSWORD: body.password,
      AUTH_SECRET: 's'.repeat(32),
    };
    demo = await startDemo(env, folder);
    expect((await demo.call('POST /auth/login', { body })).body.roles).toContain('admin');
    expect(demo.output()).not.toMatch(/slate|TOKEN/);
    expect(readdirSync(join(folder, 'data')).filter((file) => !file.includes('.sqlite'))).toEqual(
      [],
    );
  });

  describeOnServers('when its %s database goes away', (dialect) => {
    it('reports that it is unhealthy', async () => {
      const database = await createDatabase(dialect);
      const relay = await startRelay(database);
      try {
        demo = await startDemo({ DATABASE_URL: relay.url }, folder);
        expect((await demo.call('GET /health')).status).toBe(200);
      } finally {
        relay.close();
        await database.drop();
      }
      expect(await demo.call('GET /health')).toMatchObject({
        status: 503,
        body: { error: { database: { status: 'down' } } },
      });
    });
  });

  describeOnRedis('with REDIS_URL', () => {
    it('caches revisions there', async () => {
      demo = await startDemo({}, folder);
      const { id } = (await demo.write('POST /article', { title: 'Cached' })).body;
      await demo.stop();
      // Only a revision that has to be read from the database is put there, after the answer.
      demo = await startDemo({ REDIS_URL: process.env.REDIS_URL }, folder);
      expect((await demo.call(`GET /article/${id}`)).status).toBe(200);
      const redis = new Redis(process.env.REDIS_URL!);
      let keys: string[] = [];
      for (let tries = 0; tries < 600 && keys.length === 0; tries++) {
        await sleep(100);
        keys = await redis.keys(`*${id}*`);
      }
      if (keys.length > 0) await redis.del(keys);
      redis.disconnect();
      expect(keys).toHaveLength(1);
    });
  });
});
