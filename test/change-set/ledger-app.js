// An application on the built package, for the tests that need a process of its own.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { defineModel, ImmutableAppModule, ImmutableControllerModule } from 'nestjs-immutable';
import { ImmutableChangeSetModule } from 'nestjs-immutable/change-set';

export class AppModule {}
Module({
  imports: [
    ImmutableAppModule.forRoot({
      database: process.env.DATABASE_URL,
      session: () => ({ accountId: 'ann' }),
    }),
    ImmutableControllerModule.forFeature([
      defineModel({ name: 'entry' }),
      defineModel({ name: 'total' }),
    ]),
    ImmutableChangeSetModule.forRoot(),
  ],
})(AppModule);
