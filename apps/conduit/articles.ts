import { Before, HttpReply, ImmutableAI, ImmutableController, Route } from 'nestjs-immutable';
import { replacing, type ImmutableRecord, type WriteArgs } from 'nestjs-immutable';
import { randomInt } from 'node:crypto';
import { Article, Comment, Favorite, User } from './models.js';
import { fail } from './protocol.js';
import { mine, shown } from './users.js';

const input = { slug: 'params.slug', id: 'params.id', query: 'query', body: 'body' };
const NEWEST_FIRST = ['createdAt', 'desc'] as const;
type Body = { article?: Partial<Article>; comment?: Partial<Comment> };
type Args = { slug: string; id?: string; query?: Record<string, string>; body?: Body };

function byline({ createdAt, updatedAt, related = {} }: ImmutableRecord<unknown>) {
  const following = related.followers.length > 0;
  return { createdAt, updatedAt, author: { ...shown(related.author[0].data as User), following } };
}

@ImmutableController('articles', { path: 'api', defaultRole: 'authenticated' })
export class Articles {
  constructor(private readonly ai: ImmutableAI) {}

  @Before(Article, 'create')
  @Before(Article, 'update')
  tidy({ data: { title, tagList }, record }: WriteArgs<Article>) {
    const fresh = `${title?.toLowerCase().replace(/\W+/g, '-').slice(0, 99)}-${randomInt(1e12)}`;
    const slug = title && title !== record?.data.title ? fresh : (record?.data.slug ?? fresh);
    return { data: { slug, tagList: tagList && replacing(new Set(tagList)) } };
  }

  @Route('get', 'tags', { role: 'all' })
  async tags() {
    const { groups } = await this.ai.model(Article).aggregate({ groupBy: 'tagList' });
    return { tags: groups.map(({ group }) => group.tagList) };
  }

  @Route('get', 'articles', { input, role: 'all' })
  async list({ query: { tag, author, favorited, ...paging } = {} }: Args) {
    const fan = favorited && (await this.ai.model(User).select.one.by.username(favorited));
    const liked = favorited && { 'favorites.accountId': fan ? fan.accountId : [] };
    const all = [tag && { tagList: tag }, author && { 'author.username': author }, liked];
    return this.page({ and: all.filter(Boolean) }, paging);
  }

  @Route('get', 'articles/feed', { input })
  feed({ query }: Args) {
    return this.page({ followers: { some: mine(this.ai).where } }, query);
  }

  @Route('post', 'articles', { input })
  async create({ body }: Args) {
    const { data } = await this.ai.model(Article).create({ tagList: [], ...body?.article });
    return new HttpReply(await this.read({ slug: data.slug }), { status: 201 });
  }

  @Route('get', 'articles/:slug', { input, role: 'all' })
  async read({ slug }: Args) {
    const { body } = (await this.find(slug)).data;
    return { article: { ...(await this.page({ slug })).articles[0], body } };
  }

  @Route('put', 'articles/:slug', { input })
  async update({ slug, body }: Args) {
    const { data } = await (await this.find(slug)).update(body?.article ?? {});
    return this.read({ slug: data.slug });
  }

  @Route('delete', 'articles/:slug', { input })
  async delete({ slug }: Args) {
    await (await this.find(slug)).delete();
  }

  @Route('post', 'articles/:slug/favorite', { input })
  async favorite({ slug }: Args) {
    await this.ai.model(Favorite).persist(await this.on(slug));
    return this.read({ slug });
  }

  @Route('delete', 'articles/:slug/favorite', { input })
  async unfavorite({ slug }: Args) {
    await this.ai.model(Favorite).deleteMany({ where: await this.on(slug, mine(this.ai).where) });
    return this.read({ slug });
  }

  @Route('get', 'articles/:slug/comments', { input, role: 'all' })
  async comments({ slug, id }: Args) {
    const where = await this.on(slug, id ? { id } : {});
    const loaded = { author: true, followers: mine(this.ai) } as const;
    const all = await this.ai.model(Comment).query({ where, with: loaded, all: true });
    return { comments: all.map((c) => ({ id: c.data.number, body: c.data.body, ...byline(c) })) };
  }

  @Route('post', 'articles/:slug/comments', { input })
  async comment({ slug, body }: Args) {
    const data = await this.on(slug, { number: randomInt(1e14), body: body?.comment?.body });
    const { id } = await this.ai.model(Comment).create(data);
    const [comment] = (await this.comments({ slug, id })).comments;
    return new HttpReply({ comment }, { status: 201 });
  }

  @Route('delete', 'articles/:slug/comments/:id', { input })
  async deleteComment({ slug, id }: Args) {
    const where = await this.on(slug, { number: Number(id) });
    if ((await this.ai.model(Comment).deleteMany({ where })).length === 0) fail(404, 'comment');
  }

  private async find(slug: string) {
    return (await this.ai.model(Article).select.by.slug(slug)) ?? fail(404, 'article');
  }

  private async on<More extends object>(slug: string, more = {} as More) {
    return { ...more, articleId: (await this.find(slug)).originalId };
  }

  private async page(where: {}, { limit = '20', offset = '0' }: Args['query'] = {}) {
    const paging = { order: NEWEST_FIRST, limit: Math.min(+limit, 1000), offset: +offset };
    const loaded = { author: true, followers: mine(this.ai), favorites: mine(this.ai) } as const;
    const query = { where, with: loaded, counts: 'favorites', page: true } as const;
    const { records, length } = await this.ai.model(Article).query({ ...query, ...paging });
    const articles = records.map((one) => {
      const [favorited, favoritesCount] = [one.related.favorites.length > 0, one.counts.favorites];
      return { ...one.data, body: undefined, favorited, favoritesCount, ...byline(one) };
    });
    return { articles, articlesCount: length };
  }
}
