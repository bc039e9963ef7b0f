import {
  After,
  ImmutableAI,
  ImmutableModule,
  type AfterArgs,
  type ImmutableRecord,
} from 'nestjs-immutable';
import type { Article } from './models/article.js';
import { Comment } from './models/comment.js';
import { Publishing } from './publishing.js';

/** Extends publishing, which knows nothing of it. */
@ImmutableModule('discussion')
export class Discussion {
  constructor(private readonly ai: ImmutableAI) {}

  /** The session travels by itself, so the comment belongs to whoever published. */
  @After(Publishing, 'publish')
  async open({ res: article }: AfterArgs<ImmutableRecord<Article>>): Promise<void> {
    await this.ai.model(Comment).create({
      articleOriginalId: article.originalId,
      text: `"${article.data.title}" is out. What do you think?`,
    });
  }
}
