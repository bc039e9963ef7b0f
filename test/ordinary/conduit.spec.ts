import { Test } from '@nestjs/testing';
import { ImmutableCore } from 'nestjs-immutable';
import { readdirSync, readFileSync } from 'node:fs';
import { AppModule } from '../../apps/conduit/app.module.js';
import { call } from '../support/app.js';
import { createDatabase, DIALECTS } from '../support/databases.js';

it('is 300 lines at most, without SQL or any', () => {
  const source = readdirSync('apps/conduit')
    .map((file) => readFileSync(`apps/conduit/${file}`, 'utf8'))
    .join('');
  expect(source.split('\n').length - 1).toBeLessThanOrEqual(300);
  expect(source).not.toMatch(/\bany\b|Untyped|SELECT /);
});

describe.each(DIALECTS)('Conduit on %s', (dialect) => {
  let [nest, database, url] = [] as any[];
  const tokens: Record<string, string> = {};
  const send = async (request: string, who?: string, body?: object) => {
    const headers = who ? { authorization: `Token ${tokens[who] ?? who}` } : undefined;
    const answer = await call(url, request.replace(' ', ' /api/'), { body, headers });
    return { status: answer.status, ...answer.body };
  };
  const post = async (who, title, tagList?) =>
    (await send('POST articles', who, { article: { title, description: 'd', body: 'b', tagList } }))
      .article;
  const titles = async (path, who?) =>
    (await send(`GET ${path}`, who)).articles.map(({ title }) => title);

  beforeAll(async () => {
    database = await createDatabase(dialect);
    process.env.DB = database.url;
    nest = (
      await Test.createTestingModule({ imports: [AppModule] }).compile()
    ).createNestApplication();
    await nest.listen(0, '127.0.0.1');
    url = await nest.getUrl();
    for (const username of ['ann', 'bob'])
      tokens[username] = (
        await send('POST users', undefined, {
          user: { username, email: `${username}@example.com`, password: 'long enough' },
        })
      ).user.token;
  });
  afterAll(async () => {
    delete process.env.DB;
    await nest.close();
    await database.drop();
  });

  it('registers, logs in and changes a user', async () => {
    const user = { username: 'cy', email: 'cy@example.com', password: 'long enough' };
    const register = (change) => send('POST users', undefined, { user: { ...user, ...change } });
    expect(await register({})).toEqual({
      status: 201,
      user: {
        username: 'cy',
        email: user.email,
        bio: null,
        image: null,
        token: expect.any(String),
      },
    });
    expect(await register({ email: 'c@example.com' })).toEqual({
      status: 409,
      errors: { username: ['has already been taken'] },
    });
    expect(await register({ username: '' })).toEqual({
      status: 422,
      errors: { username: ["can't be blank"] },
    });
    const login = (password) =>
      send('POST users/login', undefined, { user: { email: 'CY@example.com', password } });
    const { token } = (await login(user.password)).user;
    expect(
      (await send('PUT user', token, { user: { bio: 'Hi', password: 'another one' } })).user.bio,
    ).toBe('Hi');
    expect((await send('PUT user', token, { user: { password: 'short' } })).status).toBe(422);
    expect([await login(user.password), (await login('another one')).status]).toEqual([
      { status: 401, errors: { credentials: ['invalid'] } },
      200,
    ]);
    expect((await send('GET user', token)).user).toMatchObject({ username: 'cy', bio: 'Hi' });
    const forged = tokens.ann.replace(/[^.]+$/, token.split('.')[2]);
    expect(await send('GET user', forged)).toEqual({
      status: 401,
      errors: { token: ['is missing'] },
    });
  });

  it('lists, feeds and favourites articles', async () => {
    const [one] = [
      await post('ann', 'One', ['a', 'b', 'b']),
      await post('bob', 'Two', ['b']),
      await post('ann', 'Three'),
    ];
    expect(one).toEqual({
      slug: expect.stringMatching(/^one-/),
      title: 'One',
      description: 'd',
      body: 'b',
      tagList: ['a', 'b'],
      createdAt: expect.stringMatching(/Z$/),
      updatedAt: one.createdAt,
      favorited: false,
      favoritesCount: 0,
      author: { username: 'ann', bio: null, image: null, following: false },
    });
    for (let round = 0; round < 2; round++) {
      expect((await send('POST profiles/ann/follow', 'bob')).profile.following).toBe(true);
      expect((await send(`POST articles/${one.slug}/favorite`, 'bob')).article).toMatchObject({
        favorited: true,
        favoritesCount: 1,
        author: { following: true },
      });
    }
    expect(
      await Promise.all(
        ['', '?tag=b', '?author=ann&offset=1', '?favorited=bob', '?favorited=nobody', '/feed'].map(
          (query) => titles(`articles${query}`, 'bob'),
        ),
      ),
    ).toEqual([['Three', 'Two', 'One'], ['Two', 'One'], ['One'], ['One'], [], ['Three', 'One']]);
    const page = await send('GET articles?limit=1');
    expect([page.articlesCount, page.articles[0].body, (await send('GET tags')).tags]).toEqual([
      3,
      undefined,
      ['a', 'b'],
    ]);
    expect((await send(`DELETE articles/${one.slug}/favorite`, 'bob')).article.favoritesCount).toBe(
      0,
    );
    expect((await send('DELETE profiles/ann/follow', 'bob')).profile.following).toBe(false);
    expect([await titles('articles/feed', 'bob'), await send('GET profiles/nobody')]).toEqual([
      [],
      { status: 404, errors: { profile: ['not found'] } },
    ]);
  });

  it('takes as many queries for a long page as for a short one', async () => {
    let queries = 0;
    for (const model of ['article', 'user', 'follow', 'favorite'])
      nest.get(ImmutableCore).before(`${model}Model.query`, () => {
        queries++;
      });
    const count = async (limit) => (
      (queries = 0),
      await send(`GET articles?limit=${limit}`, 'bob'),
      queries
    );
    expect([await count(1), await count(3)]).toEqual([5, 5]);
  });

  it('lets only its author change an article or a comment', async () => {
    const { slug, createdAt } = await post('ann', 'Four', ['c']);
    const { comment, status } = await send(`POST articles/${slug}/comments`, 'bob', {
      comment: { body: 'Nice' },
    });
    expect([status, comment]).toMatchObject([
      201,
      { id: expect.any(Number), body: 'Nice', author: { username: 'bob' } },
    ]);
    expect(
      (await send(`POST articles/${slug}/comments`, 'bob', { comment: { body: '' } })).errors,
    ).toEqual({ body: ["can't be blank"] });
    expect(await send(`DELETE articles/${slug}/comments/${comment.id}`, 'ann')).toEqual({
      status: 403,
      errors: { comment: ['forbidden'] },
    });
    expect(await send(`PUT articles/${slug}`, 'bob', { article: { body: 'x' } })).toEqual({
      status: 403,
      errors: { article: ['forbidden'] },
    });
    const { article } = await send(`PUT articles/${slug}`, 'ann', { article: { title: 'Five' } });
    expect(article).toMatchObject({
      slug: expect.stringMatching(/^five-/),
      tagList: ['c'],
      createdAt,
    });
    const path = `articles/${article.slug}`;
    expect((await send(`GET ${path}/comments`)).comments).toEqual([comment]);
    expect([
      await send(`DELETE ${path}/comments/${comment.id}`, 'bob'),
      (await send(`DELETE ${path}/comments/1`, 'bob')).status,
    ]).toEqual([{ status: 204 }, 404]);
    await send(`POST ${path}/comments`, 'bob', { comment: { body: 'Again' } });
    expect([await send(`DELETE ${path}`, 'ann'), await send(`GET ${path}`)]).toEqual([
      { status: 204 },
      { status: 404, errors: { article: ['not found'] } },
    ]);
  });
});
