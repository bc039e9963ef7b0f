import { BadRequestException } from '@nestjs/common';
import { ImmutableAI, ImmutableController, Route } from 'nestjs-immutable';
import { ImmutableComponent } from 'nestjs-immutable/pages';
import { Article } from './models/article.js';
import { Publishing } from './publishing.js';

/** The newest articles, kept up to date, with a button that publishes each draft. */
@ImmutableComponent('desk', { refreshInterval: 5 })
export class Desk {
  constructor(private readonly ai: ImmutableAI) {}

  async get(): Promise<object> {
    const articles = await this.ai
      .model(Article)
      .query({ order: ['createTime', 'desc'], limit: 10, all: true });
    return {
      mayPublish: this.ai.session.accountId !== undefined,
      articles: articles.map(({ originalId, data }) => ({
        id: originalId,
        title: data.title,
        status: data.status,
      })),
    };
  }

  /** The model's rules decide who may, as on the route. */
  async set({ data }: { data?: { publish?: unknown } }): Promise<void> {
    if (typeof data?.publish !== 'string') throw new BadRequestException('Choose an article.');
    await this.ai.module(Publishing).publish({ id: data.publish });
  }
}

@ImmutableController('home', { path: '', json: false })
export class HomeController {
  constructor(private readonly ai: ImmutableAI) {}

  @Route('get', '/', { template: 'home' })
  async show(): Promise<object> {
    return { title: 'The desk', desk: await this.ai.component(Desk).new() };
  }
}
