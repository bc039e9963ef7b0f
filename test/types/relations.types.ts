// Compiled, never run. Each @ts-expect-error fails the check if its line starts to compile.
import {
  After,
  Before,
  defineController,
  defineModel,
  type AfterArgs,
  type ImmutableAI,
  type ImmutableRecord,
  type Stored,
  type WriteArgs,
} from 'nestjs-immutable';

class Maker {
  declare $relations?: { toys: Toy };
  name!: string;
}
class Toy {
  declare $relations?: { maker: Maker };
  price!: number;
  tags!: string[];
  sold?: Date;
}
class Silent {
  title!: string;
}
const part = defineModel({
  name: 'part',
  columns: { sizes: { type: 'int', array: true } },
  relations: { toy: { model: () => Toy } },
});

declare const ai: ImmutableAI;
declare function takes<T>(value: T): void;

export async function uses(): Promise<void> {
  const [toy] = await ai.model(Toy).query({
    where: { 'maker.name': 'Zed', tags: { all: ['a'] }, createdAt: { on: '2025-03-01' } },
    order: ['maker.name', 'desc'],
    with: { maker: { with: 'toys', counts: 'toys' } },
    all: true,
  });
  takes<string>(toy.related.maker[0].data.name);
  takes<number>(toy.related.maker[0].related.toys[0].data.price + toy.related.maker[0].counts.toys);
  await ai
    .model(Maker)
    .query({ where: { toys: { some: { price: { gt: 1 } }, none: { tags: 'a' } } } });
  await ai.model(Silent).query({
    where: { 'maker.name': 'Zed', toys: { none: {} } },
    order: 'maker.name',
    counts: ['toys'],
  });
  await ai.model(Silent).deleteMany({ where: { toys: { some: { a: 1 } } } });
  takes<number>(
    (await ai.model(part).query({ where: { sizes: 1 }, with: 'toy', all: true }))[0].related.toy[0]
      .data.price,
  );
  const [group] = (await ai.model(Toy).aggregate({ groupBy: ['tags', 'sold:month'], sum: 'price' }))
    .groups;
  takes<[string, string | null, number | null]>([
    group.group.tags,
    group.group.sold,
    group.sum.price,
  ]);
  takes<string | undefined>(
    (await ai.model<Stored<Toy>>(Toy).create({ sold: '2025-03-01' })).data.sold,
  );
  defineController(Toy, {
    with: ['maker'],
    list: {
      query: { order: 'price' },
      after: ({ res }) => takes<number>(res.records[0].data.price),
    },
    create: { before: ({ data }) => takes<number | undefined>(data.price) },
  });

  // @ts-expect-error
  takes<number>(toy.related.maker[0].data.name);
  // @ts-expect-error
  await ai.model(Toy).query({ where: { 'maker.nam': 'Zed' } });
  // @ts-expect-error
  await ai.model(Toy).query({ where: { 'maker.name': 1 } });
  // @ts-expect-error
  await ai.model(Maker).query({ where: { toys: { some: { price: 'x' } } } });
  // @ts-expect-error
  await ai.model(Maker).query({ counts: 'tyos' });
  // @ts-expect-error
  await ai.model(Toy).query({ order: 'tags' });
  // @ts-expect-error
  await ai.model(Toy).aggregate({ sum: 'prize' });
  // @ts-expect-error
  takes(group.avg);
  // @ts-expect-error
  await ai.model(Toy).updateMany({ where: {} }, { price: 'x' });
  // @ts-expect-error
  defineController(Toy, { hidden: ['prize'] });
  // @ts-expect-error
  defineController(Toy, { create: { before: ({ data }) => data.prize } });
}

export class Hooks {
  @Before(Toy, 'create')
  @Before(Toy, 'update')
  check(_args: WriteArgs<Toy>): void {}

  @After(Toy, 'delete')
  note(_args: AfterArgs<ImmutableRecord<Toy>>): void {}

  @Before(part, 'query')
  narrow(): void {}

  // @ts-expect-error
  @Before(Toy, 'create')
  wrongArgs(_args: { data: { price: string } }): void {}

  // @ts-expect-error
  @Before(Toy, 'craete')
  wrongMethod(): void {}
}
