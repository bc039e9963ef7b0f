// The application that the scenarios run. It uses the built package, as a user's would.
import 'reflect-metadata';
import { Body, Controller, Inject, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  defineModel,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableCore,
} from 'nestjs-immutable';
import { EventEmitter, once } from 'node:events';

const text = { type: 'string' };
// No column is unique, so nothing but the revision's id stops a write from landing twice.
const MODELS = [
  { name: 'counter', properties: { value: { type: 'integer' } }, columns: { value: 'int' } },
  { name: 'note', properties: { label: text }, columns: { label: 'string' } },
  {
    name: 'profile',
    properties: { label: text, email: text },
    columns: { label: 'string' },
    feed: true,
    searchable: ['label'],
    personal: ['email'],
  },
].map((spec) => defineModel(spec));

const updates = new EventEmitter();

class WritesController {
  constructor(ai) {
    this.ai = ai;
  }

  /** An update and three creates that reach storage in one tick, and so share a commit. */
  async together({ label, noteId }) {
    const { note, profile } = this.ai.model;
    const existing = await note.select.required.by.id(noteId);
    const updating = existing.update({ label });
    // An update reads before it writes, so the creates wait for its hook.
    await Promise.race([once(updates, 'checked'), updating]);
    const creates = [note.create({ label }), note.create({ label })];
    creates.push(profile.create({ label, email: 'ann@example.com' }));
    return { records: await Promise.all([updating, ...creates]) };
  }

  transaction({ label }) {
    const { note, profile } = this.ai.model;
    return this.ai.transaction(async () => {
      const draft = await note.create({ label: 'draft' });
      const author = await profile.create({ label, email: 'ann@example.com' });
      return { records: [draft, author, await draft.update({ label })] };
    });
  }
}
Controller()(WritesController);
Inject(ImmutableAI)(WritesController, undefined, 0);
for (const name of ['together', 'transaction']) {
  const { prototype } = WritesController;
  Body()(prototype, name, 0);
  Post(name)(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}

const options = { ...JSON.parse(process.argv[2]), session: () => ({ accountId: 'ann' }) };
const app = await NestFactory.create(
  {
    module: class AppModule {},
    imports: [ImmutableAppModule.forRoot(options), ImmutableControllerModule.forFeature(MODELS)],
    controllers: [WritesController],
  },
  { logger: ['error', 'warn'] },
);
await app.listen(0, '127.0.0.1');
app.get(ImmutableCore).before('noteModel.update', () => void updates.emit('checked'));

process.on('disconnect', () => process.exit(1));
process.on('message', async ({ model, method }) => {
  process.send({ result: await app.get(ImmutableAI).system().model[model][method]() });
});
process.send({ url: await app.getUrl() });
