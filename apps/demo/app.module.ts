import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import {
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModelModule,
} from 'nestjs-immutable';
import { ImmutableAdminModule } from 'nestjs-immutable/admin';
import { ImmutableAuthModule } from 'nestjs-immutable/auth';
import { ImmutableChangeSetModule } from 'nestjs-immutable/change-set';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { ImmutableTaskModule } from 'nestjs-immutable/task';
import { fileURLToPath } from 'node:url';
import { ADMIN, SECRET } from './credentials.js';
import { Desk, HomeController } from './desk.js';
import { Discussion } from './discussion.js';
import { HealthController } from './health.controller.js';
import { ArticleTag } from './models/article-tag.js';
import { Article } from './models/article.js';
import { Comment } from './models/comment.js';
import { Tag } from './models/tag.js';
import { PublishingController } from './publishing.controller.js';
import { Publishing } from './publishing.js';
import { PublicationTask } from './tasks/publication.js';
import { FeatureTask } from './tasks/feature.js';

@Module({
  imports: [
    ImmutableAppModule.forRoot({
      database: process.env.DATABASE_URL || undefined,
      timeouts: { statement: 30, transaction: 60 },
      redis: process.env.REDIS_URL || undefined,
    }),
    ImmutableAuthModule.forRoot({ secret: SECRET, admin: ADMIN, password: { refuseCommon: true } }),
    ImmutableChangeSetModule.forRoot(),
    ImmutableTaskModule.forRoot(),
    ImmutablePagesModule.forRoot({
      title: 'Newsroom',
      templates: fileURLToPath(new URL('assets/templates', import.meta.url)),
      nav: [
        { href: '/', title: 'Desk' },
        { href: '/article', title: 'Articles' },
        { href: '/tag', title: 'Tags' },
        { href: '/comment', title: 'Comments' },
        { href: '/admin/', title: 'Admin' },
        { href: '/docs', title: 'API' },
      ],
    }),
    ImmutableAdminModule.forRoot({ title: 'Newsroom admin' }),
    ImmutableModelModule.forFeature([ArticleTag]),
    ImmutableControllerModule.forFeature([
      {
        model: Article,
        with: ['tags', 'comments'],
        read: { forms: [{ type: 'link', model: 'tags' }] },
      },
      { model: Tag, update: false, replace: false },
      Comment,
      PublishingController,
      HomeController,
    ]),
    TerminusModule,
  ],
  controllers: [HealthController],
  providers: [Publishing, Discussion, PublicationTask, FeatureTask, Desk],
})
export class AppModule {}
