// Serves large records, or with an argument measures what the revision cache holds.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  defineModel,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
} from 'nestjs-immutable';

const blob = defineModel({ name: 'blob', columns: { shape: 'string' } });

class AppModule {}
Module({
  imports: [
    ImmutableAppModule.forRoot({
      database: process.env.DATABASE_URL,
      session: () => ({ accountId: 'ann' }),
      revisionCache: process.env.MAX_BYTES && { maxBytes: Number(process.env.MAX_BYTES) },
    }),
    ImmutableControllerModule.forFeature([blob]),
  ],
})(AppModule);

async function held() {
  for (let round = 0; round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve, 50));
    globalThis.gc();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const app = await NestFactory.create(AppModule, { logger: ['error'] });
const [shape] = process.argv.slice(2);
if (shape) {
  await app.init();
  const blobs = app.get(ImmutableAI).system().model(blob);
  const [data, count] = {
    tiny: [{}, 30_000],
    text: [{ text: 'żółć'.repeat(2000) }, 1200],
    objects: [{ rows: Array.from({ length: 500 }, (_, n) => ({ n })) }, 2400],
  }[shape];
  if (process.env.MAX_BYTES === '0') await blobs.import(Array.from({ length: count }, () => data));
  await blobs.query({ page: true, limit: 1 });
  const before = await held();
  for (let cursor, more = true; more; more = cursor !== undefined) {
    // Twice, so that it is also kept parsed.
    await blobs.query({ page: true, count: false, limit: 200, cursor });
    cursor = (await blobs.query({ page: true, count: false, limit: 200, cursor })).next;
  }
  console.log((await held()) - before);
  await app.close();
} else {
  await app.listen(0, '127.0.0.1');
  console.log(`Listening on ${await app.getUrl()}`);
}
