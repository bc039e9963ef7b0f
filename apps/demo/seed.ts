import type { INestApplication } from '@nestjs/common';
import { ImmutableAI } from 'nestjs-immutable';
import { Grants, Roles } from 'nestjs-immutable/auth';
import { randomBytes } from 'node:crypto';
import { enter } from './enter.js';
import { Article } from './models/article.js';
import { Tag } from './models/tag.js';
import { Publishing } from './publishing.js';
import { PublicationTask } from './tasks/publication.js';

const inHours = (hours: number): Date => new Date(Date.now() + hours * 3_600_000);

/** Backdated, so that the date picker has something to show. */
const hoursAgo = (hours: number) => ({ createTime: inHours(-hours), allow: true });

async function writeArticles(admin: ImmutableAI, editor: ImmutableAI): Promise<void> {
  const as = (ai: ImmutableAI, id: string) => ai.model(Article).select.required.current.by.id(id);
  const write = (data: Partial<Article>, hours: number) =>
    editor.model(Article).createMeta({ data, ...hoursAgo(hours) });

  const library = await write(
    { title: 'Library to open on Sundays', body: 'From May, the reading room opens from 10 to 2.' },
    77,
  );
  const body = 'From May, the reading room opens from 10 to 4, and the café with it.';
  await library.updateMeta({ data: { body }, ...hoursAgo(52.4) });
  await (
    await as(admin, library.id)
  ).updateMeta({
    data: { title: 'Library to open on Sundays from May' },
    ...hoursAgo(26.7),
  });
  const published = await editor.module(Publishing).publish({ id: library.id });
  await published.link('tags', await editor.model(Tag).create({ name: 'Culture' }));

  const market = await write(
    { title: 'Night market returns', body: 'Forty stalls are booked.' },
    49,
  );
  await market.updateMeta({ data: { body: 'Sixty stalls are booked.' }, ...hoursAgo(5.2) });
  await editor.task(PublicationTask).new({ id: market.id }, { at: inHours(24) });

  const pool = await write({ title: 'Pool closed for repairs' }, 3.5);
  await pool.schedule({ title: 'Pool reopens after repairs' }, inHours(7 * 24));
}

/** A hasty edit that is undone, a proposal that is approved, and one that waits. */
async function correctArticle(admin: ImmutableAI, editor: ImmutableAI): Promise<void> {
  const { id } = await editor.model(Article).query({ search: 'market', one: true, required: true });
  const edit = (data: Partial<Article>) => [
    { model: Article, action: 'update' as const, id, data },
  ];

  const hasty = await editor.changeSet.apply({
    reason: 'A caller says that it is off',
    operations: edit({ title: 'Night market cancelled' }),
  });
  await editor.changeSet.undo({ changeSetId: hasty.id, reason: 'The call was a hoax' });

  const proposal = await admin.changeSet.propose({
    reason: 'The organisers have sent the hours',
    operations: edit({ body: 'Sixty stalls are booked. It opens at six.' }),
  });
  await (await editor.changeSet.get(proposal.id)).approve();
  await editor.changeSet.propose({
    reason: 'Readers ask for the day',
    operations: edit({ title: 'Night market returns on Friday' }),
  });
}

/** Gives a newsroom that has never had an article an editor, and a few articles with a past. */
export async function seed(app: INestApplication, url: string, adminId: string): Promise<void> {
  const ai = app.get(ImmutableAI);
  const system = ai.system();
  if (await system.model(Article).query({ where: { isDeleted: null }, one: true })) return;
  // Nobody learns this password. Of two instances that start together, only one can register.
  const password = randomBytes(24).toString('hex');
  const account = await enter(url, 'register', { email: 'editor@example.com', password });
  if (!account) return;

  const admin = ai.as({ accountId: adminId, roles: ['admin'] });
  await admin.run(async () => {
    await app.get(Roles).create({ name: 'editor', description: "May change anyone's article." });
    await app.get(Grants).assign('editor', account.accountId);
  });
  const editor = ai.as({ accountId: account.accountId, roles: ['editor'] });
  await writeArticles(admin, editor);
  await correctArticle(admin, editor);
}
