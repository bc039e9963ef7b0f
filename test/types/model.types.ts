// Compiled, never run. Each @ts-expect-error fails the check if its line starts to compile.
import {
  defineModel,
  type ImmutableAI,
  type ImmutableRecord,
  type Page,
  type PlainRecord,
  type Results,
} from 'nestjs-immutable';

class Article {
  title!: string;
  rank?: number;
  tags?: string[];
  maker?: { city: string; staff: number };
}

const note = defineModel({
  name: 'note',
  properties: { topic: { type: 'string' }, level: { enum: ['low', 'high'] } },
  required: ['topic'],
  additionalProperties: false,
  columns: {
    topic: 'string',
    city: { type: 'string', path: 'maker.city' },
    stock: 'int',
    d: false,
  },
});

declare module 'nestjs-immutable' {
  interface ImmutableModels {
    article: Article;
    note: typeof note;
  }
}

declare const ai: ImmutableAI;
type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  actual: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;

export async function shapes(): Promise<void> {
  const articles = ai.model(Article);
  type One = ImmutableRecord<Article>;
  is<One | undefined>()(await articles.select.by.id('x'));
  is<One>()(await articles.select.required.current.by.id('x'));
  is<One[]>()(await articles.select.by.id(['x']));
  is<One[]>()(
    await articles.select.all.where.title.is.not.eq('x').order.by.rank.desc.title.limit(3),
  );
  is<PlainRecord<Article>[]>()(await ai.model.article.select.all.plain.by.rank(1));
  is<Results<One>>()(await articles.select.where.isDeleted(null));
  is<Results<One>>()(await articles.query());
  is<One[]>()(
    await articles.query({
      where: { rank: { gte: 3 }, or: [{ title: null }] },
      order: ['rank', 'desc'],
      all: true,
    }),
  );
  is<One>()(await articles.query({ where: { id: 'x' }, one: true, required: true }));
  is<Page<One>>()(await (await articles.create({ title: 'x' })).history({ page: true }));
  is<string>()(await articles.createMeta({ data: {}, responseIdOnly: true }));
  is<string>()((await ai.model.note.select.required.by.city('x')).data.topic);
  is<'low' | 'high' | undefined>()((await ai.model(note).create({ topic: 'x' })).data.level);
  is<number>()(await ai.transaction(() => Number(1)));
  await (await articles.create({})).update({ maker: { staff: 2 }, rank: null });
  await ai.model<Article, { city: string }>(Article).select.by.city('Oslo');
}

export async function mistakes(record: ImmutableRecord<Article>): Promise<void> {
  const articles = ai.model(Article);
  // @ts-expect-error
  await articles.select.where.titel.eq('x');
  // @ts-expect-error
  await articles.select.order.by.tags;
  // @ts-expect-error
  await articles.select.by.rank('high');
  // @ts-expect-error
  await articles.query({ where: { titel: 'x' } });
  // @ts-expect-error
  await articles.query({ where: { title: 'x', titel: 'x' } });
  // @ts-expect-error
  await articles.query({ where: { rank: { gte: 'x' } } });
  // @ts-expect-error
  await articles.query({ order: ['titel', 'desc'] });
  // @ts-expect-error
  await articles.query({ limit: 1, al: true });
  // @ts-expect-error
  await articles.create({ title: 5 });
  // @ts-expect-error
  await record.update({ titel: 'x' });
  // @ts-expect-error
  record.data.title = 'x';
  // @ts-expect-error
  await ai.model(note).select.by.level('low');
  // @ts-expect-error
  await ai.model.note.create({ level: 'middle' });
  // @ts-expect-error
  await ai.model.articel.query();
}
