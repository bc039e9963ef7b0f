import {
  HttpReply,
  ImmutableAI,
  ImmutableController,
  Route,
  type ImmutableRecord,
} from 'nestjs-immutable';
import type { TaskInstance } from 'nestjs-immutable/task';
import { Article } from './models/article.js';
import { Publishing } from './publishing.js';
import { FeatureTask } from './tasks/feature.js';
import { PublicationTask } from './tasks/publication.js';

const accepted = ({ id, status, nextRunTime }: TaskInstance): HttpReply =>
  new HttpReply({ id, status, nextRunTime }, { status: 202 });

@ImmutableController('publishing', { path: 'article', defaultRole: 'authenticated' })
export class PublishingController {
  constructor(private readonly ai: ImmutableAI) {}

  @Route('post', '/:id/publish', { input: { id: 'params.id', at: 'query.at' } })
  async publish({
    id,
    at,
  }: {
    id: string;
    at?: string;
  }): Promise<ImmutableRecord<Article> | HttpReply> {
    if (at === undefined) return this.ai.module(Publishing).publish({ id });
    return accepted(await this.ai.task(PublicationTask).new(await this.existing(id), { at }));
  }

  @Route('post', '/:id/feature', { input: { id: 'params.id' } })
  async feature({ id }: { id: string }): Promise<HttpReply> {
    return accepted(await this.ai.task(FeatureTask).new(await this.existing(id)));
  }

  /** So that a wrong id is a 404 now, not a failed task later. */
  private async existing(id: string): Promise<{ id: string }> {
    return { id: (await this.ai.model(Article).select.required.current.by.id(id)).originalId };
  }
}
