// The framework with an array and a relation, in which a filter finds the same number at any size.
import { Module, type DynamicModule, type INestApplication } from '@nestjs/common';
import { IsString } from 'class-validator';
import {
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModel,
  Indexed,
  Reference,
} from 'nestjs-immutable';
import { PAGE_SIZE } from '../articles.js';
import type { ServerSettings } from './contender.js';

const MAKERS_AT_ONCE = 50;

@ImmutableModel()
class Maker {
  @Indexed() @IsString() name!: string;
}

@ImmutableModel()
class Toy {
  @Indexed() @IsString() name!: string;
  @Indexed() @IsString({ each: true }) tags!: string[];
  @Reference(() => Maker, { inverse: 'toys' }) makerOriginalId!: string;
}

@Module({
  imports: [
    ImmutableControllerModule.forFeature([
      { model: Maker, with: ['toys'] },
      { model: Toy, with: ['maker'] },
    ]),
  ],
})
class CatalogueModule {}

export function rootModule({ database }: ServerSettings): DynamicModule {
  return { module: CatalogueModule, imports: [ImmutableAppModule.forRoot({ database })] };
}

/** Maker `m7` has a page of toys, each named and tagged `t7`. */
export async function seed(app: INestApplication, { records }: ServerSettings): Promise<string[]> {
  const ai = app.get(ImmutableAI).system();
  const ids: string[] = [];
  let next = 0;
  const write = async (): Promise<void> => {
    for (let index = next++; index * PAGE_SIZE < records; index = next++) {
      const { id } = await ai.model(Maker).create({ name: `m${index}` });
      const toy = { name: `t${index}`, tags: ['toy', `t${index}`], makerOriginalId: id };
      const toys = await Promise.all(
        Array.from({ length: PAGE_SIZE }, () => ai.model(Toy).create(toy)),
      );
      ids.push(...toys.map((one) => one.id));
    }
  };
  await Promise.all(Array.from({ length: MAKERS_AT_ONCE }, write));
  return ids;
}
