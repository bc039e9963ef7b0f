import { ImmutableAI, type ImmutableRecord } from 'nestjs-immutable';
import { ImmutableTask, Step } from 'nestjs-immutable/task';
import { Article } from '../models/article.js';
import { Comment } from '../models/comment.js';
import { Tag } from '../models/tag.js';

/** Tags an article as featured and quotes it. If there is nothing to quote, the tag comes off again. */
@ImmutableTask('feature')
export class FeatureTask {
  constructor(private readonly ai: ImmutableAI) {}

  @Step({ reverse: 'untag' })
  async tag({ id }: { id: string }): Promise<{ tagId: string }> {
    const tag = await this.ai
      .model(Tag)
      .createMeta({ data: { name: 'Featured' }, duplicate: true });
    await (await this.article(id)).link('tags', tag);
    return { tagId: tag.id };
  }

  @Step()
  async quote({ id }: { id: string }): Promise<void> {
    const { originalId, data } = await this.article(id);
    if (!data.body) throw new Error('The article has no body to quote.');
    const text = `Featured today: "${data.body.slice(0, 200)}"`;
    await this.ai.model(Comment).create({ articleOriginalId: originalId, text });
  }

  async untag({ id, tagId }: { id: string; tagId: string }): Promise<void> {
    await (await this.article(id)).unlink('tags', tagId);
  }

  private async article(id: string): Promise<ImmutableRecord<Article>> {
    return this.ai.model(Article).select.required.current.by.id(id);
  }
}
