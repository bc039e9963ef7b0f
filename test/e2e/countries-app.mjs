import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { defineModel, ImmutableAppModule, ImmutableControllerModule } from 'nestjs-immutable';

const country = defineModel({
  name: 'country',
  properties: { cca3: { type: 'string' }, name: { type: 'object' }, area: { type: 'number' } },
  required: ['cca3', 'name'],
  columns: {
    cca3: { type: 'string', unique: true },
    ccn3: 'string',
    region: 'string',
    flag: 'string',
    area: 'number',
    landlocked: 'boolean',
    independent: 'boolean',
    english: { type: 'string', path: 'name.common' },
    japanese: { type: 'string', path: 'translations.jpn.common' },
    russian: { type: 'string', path: 'translations.rus.common' },
  },
});

class AppModule {}
Module({
  imports: [
    ImmutableAppModule.forRoot({
      database: process.env.DATABASE_URL,
      session: () => ({ accountId: 'atlas' }),
    }),
    ImmutableControllerModule.forFeature([country]),
  ],
})(AppModule);

const app = await NestFactory.create(AppModule, { logger: ['warn', 'error'] });
await app.listen(0, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
