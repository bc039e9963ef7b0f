import { ConflictException } from '@nestjs/common';
import {
  Before,
  ImmutableAI,
  ImmutableModule,
  Method,
  type ImmutableRecord,
  type WriteArgs,
} from 'nestjs-immutable';
import { randomBytes } from 'node:crypto';
import { Article } from './models/article.js';

/** The random end lets two articles have the same title. */
function slugOf(title: string): string {
  const words = title.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return [...words.slice(0, 8), randomBytes(4).toString('hex')].join('-');
}

@ImmutableModule('publishing')
export class Publishing {
  constructor(private readonly ai: ImmutableAI) {}

  @Method()
  async publish({ id }: { id: string }): Promise<ImmutableRecord<Article>> {
    const article = await this.ai.model(Article).select.required.current.by.id(id);
    if (article.data.status === 'published') {
      throw new ConflictException('The article is already published.');
    }
    return article.update({ status: 'published' });
  }

  @Before('articleModel.create')
  addSlug({ data }: WriteArgs<Article>): { data: Partial<Article> } | undefined {
    return data.title && !data.slug ? { data: { slug: slugOf(data.title) } } : undefined;
  }
}
