import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import {
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModelModule,
} from 'nestjs-immutable';
import { Discussion } from './discussion.js';
import { HealthController } from './health.controller.js';
import { ArticleTag } from './models/article-tag.js';
import { Article } from './models/article.js';
import { Comment } from './models/comment.js';
import { Tag } from './models/tag.js';
import { PublishingController } from './publishing.controller.js';
import { Publishing } from './publishing.js';
import { sessionFromToken } from './token.js';

@Module({
  imports: [
    ImmutableAppModule.forRoot({
      database: process.env.DATABASE_URL || undefined,
      redis: process.env.REDIS_URL || undefined,
      session: sessionFromToken,
    }),
    ImmutableModelModule.forFeature([ArticleTag]),
    ImmutableControllerModule.forFeature([
      { model: Article, with: ['tags', 'comments'] },
      { model: Tag, update: false, replace: false },
      Comment,
      PublishingController,
    ]),
    TerminusModule,
  ],
  controllers: [HealthController],
  providers: [Publishing, Discussion],
})
export class AppModule {}
