import { ImmutableAI, ImmutableController, Route, type ImmutableRecord } from 'nestjs-immutable';
import type { Article } from './models/article.js';
import { Publishing } from './publishing.js';

@ImmutableController('publishing', { path: 'article' })
export class PublishingController {
  constructor(private readonly ai: ImmutableAI) {}

  @Route('post', '/:id/publish', { role: 'authenticated', input: { id: 'params.id' } })
  publish({ id }: { id: string }): Promise<ImmutableRecord<Article>> {
    return this.ai.module(Publishing).publish({ id });
  }
}
