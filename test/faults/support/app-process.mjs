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
  startApp,
} from 'nestjs-immutable';
import { EventEmitter, once } from 'node:events';
import { DataSource } from 'typeorm';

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

const [options, setup] = process.argv.slice(2).map((json) => JSON.parse(json));
const {
  // The options of `ImmutableAuthModule`.
  auth,
  // Makes a DataSource of the app's own from the option `database`.
  shared,
  // What SQLite runs on each connection.
  pragma,
  // Who handles SIGTERM: 'startApp' or 'enableShutdownHooks'.
  signals,
} = setup;

if (shared) options.database = await new DataSource(options.database).initialize();
if (pragma) options.database.prepareDatabase = (handle) => handle.pragma(pragma);
options.session = ({ originalUrl }) =>
  originalUrl.startsWith('/auth/') ? undefined : { accountId: 'ann' };

const root = {
  module: class AppModule {},
  imports: [ImmutableAppModule.forRoot(options), ImmutableControllerModule.forFeature(MODELS)],
  controllers: [WritesController],
};
if (auth) {
  const { ImmutableAuthModule } = await import('nestjs-immutable/auth');
  root.imports.push(ImmutableAuthModule.forRoot(auth));
}

async function start() {
  const nest = { logger: ['error', 'warn'] };
  // Without `exit`, whatever is left open keeps the process up.
  if (signals === 'startApp') return startApp(root, { port: 0, exit: false, nest });
  const created = await NestFactory.create(root, nest);
  if (signals === 'enableShutdownHooks') created.enableShutdownHooks();
  await created.listen(0, '127.0.0.1');
  return created;
}

const app = await start();
app.get(ImmutableCore).before('noteModel.update', () => void updates.emit('checked'));

process.on('disconnect', () => process.exit(1));
process.on('message', async ({ model, method }) => {
  process.send({ result: await app.get(ImmutableAI).system().model[model][method]() });
});
process.channel.unref();
process.send({ url: await app.getUrl() });
