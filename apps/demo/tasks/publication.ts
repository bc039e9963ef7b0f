import { ImmutableAI } from 'nestjs-immutable';
import { ImmutableTask, Step } from 'nestjs-immutable/task';
import { Article } from '../models/article.js';
import { Publishing } from '../publishing.js';

/** Scheduled publishing. A scheduled patch of `status` would leave out the hooks on `publish`. */
@ImmutableTask('publication')
export class PublicationTask {
  constructor(private readonly ai: ImmutableAI) {}

  @Step({ retry: { limit: 2 }, check: 'isPublished' })
  async publish({ id }: { id: string }): Promise<void> {
    await this.ai.module(Publishing).publish({ id });
  }

  /** Asked before a retry, because a step runs at least once and an article is published once. */
  async isPublished({ id }: { id: string }): Promise<boolean> {
    const article = await this.ai.model(Article).select.required.current.by.id(id);
    return article.data.status === 'published';
  }
}
