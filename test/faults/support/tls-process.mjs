// Boots an app for each message, and asks its server whether the connection is encrypted. It is a
// process of its own because Node reads the authorities that it trusts only when it starts.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import { ImmutableAI, ImmutableAppModule } from 'nestjs-immutable';
import { DataSource } from 'typeorm';

async function cipherOf(database, question) {
  const root = { module: class AppModule {}, imports: [ImmutableAppModule.forRoot({ database })] };
  const app = await NestFactory.create(root, { logger: false, abortOnError: false });
  await app.init();
  try {
    const ai = app.get(ImmutableAI).system();
    return (await ai.transaction((manager) => manager.query(question)))[0].Value;
  } finally {
    await app.close();
  }
}

process.on('disconnect', () => process.exit(1));
process.on('message', async ({ database, shared, question }) => {
  const own = shared && (await new DataSource(database).initialize());
  try {
    process.send({ outcome: (await cipherOf(own || database, question)) ? 'encrypted' : 'plain' });
  } catch (error) {
    process.send({ outcome: 'refused', reason: `${error.name}: ${error.message}` });
  } finally {
    if (own) await own.destroy();
  }
});
process.send('ready');
