import { NestFactory } from '@nestjs/core';
import { ImmutableCore } from 'nestjs-immutable';
import { AppModule } from './ledger-app.js';

const app = await NestFactory.create(AppModule, { logger: false });
app.get(ImmutableCore).after('totalModel.create', ({ args }) => {
  if (args.data.die) process.kill(process.pid, 'SIGKILL');
});
await app.listen(0, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
