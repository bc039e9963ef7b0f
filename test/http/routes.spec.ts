import { IsIn, IsInt, IsOptional, IsString, MaxLength } from 'class-validator';
import {
  Before,
  ImmutableModel,
  ImmutableModule,
  Indexed,
  Personal,
  Searchable,
} from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

@ImmutableModel({ feed: true, accessControlRules: ['erase:own:1'] })
class BlogPost {
  @Searchable() @IsString() @MaxLength(200) title!: string;
  @Indexed() @IsIn(['draft', 'published']) status: string = 'draft';
  @Indexed({ unique: true }) @IsOptional() @IsString() slug?: string;
  @Indexed() @IsOptional() @IsInt() rank?: number;
  @Personal() @IsOptional() @IsString() contact?: string;
}

@ImmutableModule()
class Slugs {
  @Before('blogPostModel.create')
  addSlug({ data }) {
    if (data.title) return { data: { slug: data.title.toLowerCase().replaceAll(' ', '-') } };
  }
}

describe.each(DIALECTS)('the life of a record over HTTP on %s', (dialect) => {
  const app = useApp(dialect, { routes: [BlogPost], providers: [Slugs] });
  const as = 'ann';
  const create = async (body) => (await app.call('POST /blog-post', { as, body })).body;

  it('creates, and reads back what it answered', async () => {
    const created = await app.call('POST /blog-post', { as, body: { title: 'First post' } });
    expect(created.status).toBe(201);
    expect(created.body).toEqual({
      id: expect.stringMatching(/^[0-9a-f]{32}$/),
      originalId: created.body.id,
      accountId: app.ai.as({ accountId: as }).session.accountId,
      authorId: created.body.accountId,
      sessionId: expect.stringMatching(/^[0-9a-f]{32}$/),
      createTime: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}$/),
      createdAt: created.body.updatedAt,
      updatedAt: `${created.body.createTime.replace(' ', 'T')}Z`,
      isDeleted: false,
      data: { title: 'First post', slug: 'first-post', status: 'draft' },
    });
    const read = await app.call(`GET ${created.headers.get('location')}`);
    expect([read.body, read.headers.get('etag')]).toEqual([created.body, `"${created.body.id}"`]);
  });

  it('keeps the old revision, and refuses to write on it', async () => {
    const first = await create({ title: 'Old' });
    const second = (await app.call(`PATCH /blog-post/${first.id}`, { as, body: { title: 'New' } }))
      .body;
    expect(second).toMatchObject({
      parentId: first.id,
      originalId: first.id,
      data: { title: 'New' },
    });
    expect((await app.call(`GET /blog-post/${first.id}`)).body).toEqual(first);
    expect((await app.call(`GET /blog-post/${first.id}?current`)).body).toEqual(second);
    const stale = await app.call(`PUT /blog-post/${first.id}`, { as, body: { title: 'Late' } });
    expect(stale).toMatchObject({ status: 409, body: { data: { current: second } } });
    expect((await app.call(`GET /blog-post/${first.id}/history`)).body).toEqual({
      records: [second, first],
      result: { length: 2 },
    });
    expect((await app.call(`GET /blog-post/${second.id}/diff`)).body).toEqual([
      { op: 'replace', path: '/title', value: 'New' },
    ]);
    expect((await app.call(`GET /blog-post/${second.id}?asOf=${first.createTime}`)).body).toEqual(
      first,
    );
    expect((await app.call(`POST /blog-post/${first.id}/revert`, { as })).body.data).toEqual(
      first.data,
    );
  });

  it('lets only the owner write, delete and undelete', async () => {
    const { id } = await create({ title: 'Mine' });
    expect((await app.call(`DELETE /blog-post/${id}`)).status).toBe(401);
    expect((await app.call(`DELETE /blog-post/${id}`, { as: 'bob' })).status).toBe(403);
    const deleted = (await app.call(`DELETE /blog-post/${id}`, { as })).body;
    expect((await app.call(`GET /blog-post/${id}`, { as })).status).toBe(404);
    expect((await app.call(`GET /blog-post/${id}?deleted`, { as })).status).toBe(200);
    expect((await app.call(`GET /blog-post/${id}?deleted`, { as: 'bob' })).status).toBe(403);
    expect((await app.call(`POST /blog-post/${deleted.id}/undelete`, { as })).body.isDeleted).toBe(
      false,
    );
  });

  it('filters, sorts, searches and pages', async () => {
    await create(
      [3, 1, 2, 5, 4].map((rank) => ({ title: `Ranked ${rank} é`, rank, status: 'published' })),
    );
    const path = '/blog-post?status=published&rank[gte]=2&order=-rank&limit=3&search=É+ranked';
    const first = (await app.call(`GET ${path}`)).body;
    const second = (await app.call(`GET ${path}&cursor=${first.result.next}`)).body;
    expect([...first.records, ...second.records].map((record) => record.data.rank)).toEqual([
      5, 4, 3, 2,
    ]);
    expect([first.result.length, second.result]).toEqual([4, {}]);
  });

  it('describes and validates the data', async () => {
    expect((await app.call('GET /blog-post/schema')).body).toMatchObject({
      required: ['title'],
      properties: { status: { enum: ['draft', 'published'], default: 'draft' } },
    });
    expect((await app.call('POST /blog-post/validate', { body: { title: 'x' } })).body).toEqual({
      valid: true,
    });
    const { body } = await app.call('POST /blog-post/validate', { body: { rank: 'x', colour: 1 } });
    expect(body.data.errors.map((problem) => problem.path).sort()).toEqual([
      'colour',
      'rank',
      'title',
    ]);
  });

  it('erases personal fields from the past, the feed and stored replies', async () => {
    const request = {
      as,
      body: { title: 'Private', contact: 'ann@example.com' },
      headers: { 'idempotency-key': 'k' },
    };
    const { body: first } = await app.call('POST /blog-post', request);
    expect((await app.call('POST /blog-post', request)).body).toEqual(first);
    expect((await app.call('GET /blog-post/changes')).text).toContain('ann@example.com');
    expect((await app.call(`POST /blog-post/${first.id}/erase`, { as })).status).toBe(200);
    const answers = [
      await app.call('POST /blog-post', request),
      await app.call('GET /blog-post/changes'),
      await app.call(`GET /blog-post/${first.id}`),
    ];
    expect(answers.map(({ text }) => [text.includes('Private'), text.includes('ann@')])).toEqual(
      Array(3).fill([true, false]),
    );
  });

  it('passes verification after all of that', async () => {
    expect(await app.ai.model(BlogPost).verify()).toMatchObject({ valid: true, problems: [] });
  });
});
