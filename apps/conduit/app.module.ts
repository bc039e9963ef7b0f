import { Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ImmutableAppModule, ImmutableModelModule } from 'nestjs-immutable';
import { Articles } from './articles.js';
import { Article, Comment, Favorite, Follow, User } from './models.js';
import { Errors, session } from './protocol.js';
import { Users } from './users.js';

@Module({
  imports: [
    ImmutableAppModule.forRootAsync({ useFactory: () => ({ database: process.env.DB, session }) }),
    ImmutableModelModule.forFeature([User, Follow, Article, Favorite, Comment]),
  ],
  controllers: [Users, Articles],
  providers: [{ provide: APP_FILTER, useClass: Errors }],
})
export class AppModule {}
