// Usage: node feed-writer.mjs <database> <updates of each record> <record id>...
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import {
  defineModel,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableModelModule,
} from 'nestjs-immutable';

const [database, count, ...ids] = process.argv.slice(2);
const event = defineModel({ name: 'event', feed: true });
const imports = [
  ImmutableAppModule.forRoot({ database }),
  ImmutableModelModule.forFeature([event]),
];
const app = await NestFactory.createApplicationContext(
  { module: class Writer {}, imports },
  { logger: ['error'] },
);

const records = await app.get(ImmutableAI).system().model(event).select.by.id(ids);
await Promise.all(
  records.map(async (record) => {
    for (let n = 0; n < Number(count); n++) await record.update({ n }, { force: true });
  }),
);
await app.close();
