import { Module, type DynamicModule, type INestApplication } from '@nestjs/common';
import { IsIn, IsInt, IsString, MaxLength } from 'class-validator';
import {
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModel,
  Indexed,
  type SessionResolver,
} from 'nestjs-immutable';
import { randomBytes } from 'node:crypto';
import { articleNumber, CATEGORIES, OWNER, RARE } from '../articles.js';
import type { ServerSettings } from './contender.js';

/** Enough to keep every shared commit full. */
const SEEDED_AT_ONCE = 1000;

const indexes = [{ columns: ['category', 'rank'] }];

// The default rules: anyone reads, an account creates, and only the owner updates.
@ImmutableModel({ indexes })
export class Article {
  @IsString() @MaxLength(200) title!: string;
  @IsString() @MaxLength(2000) body!: string;
  @Indexed({ index: false }) @IsIn([...CATEGORIES, RARE]) category!: string;
  @Indexed({ index: false }) @IsInt() rank!: number;
}

@ImmutableModel({ name: 'article', indexes, indexPast: false })
class ArticleWithoutPast extends Article {}

@Module({})
class ArticleModule {}

const sessionFromHeader: SessionResolver = ({ headers }) => ({
  accountId: headers['x-account'] as string | undefined,
});

async function authModule(): Promise<DynamicModule> {
  const { ImmutableAuthModule } = await import('nestjs-immutable/auth');
  return ImmutableAuthModule.forRoot({ secret: randomBytes(32).toString('hex') });
}

export async function rootModule(settings: ServerSettings): Promise<DynamicModule> {
  const { database, pool, maxPending, auth, indexPast = true } = settings;
  const app = ImmutableAppModule.forRoot({
    database: database.startsWith('sqlite:') ? database : withPool(database, pool),
    session: auth ? undefined : sessionFromHeader,
    maxPending,
  });
  const routes = ImmutableControllerModule.forFeature([indexPast ? Article : ArticleWithoutPast]);
  return { module: ArticleModule, imports: [routes, app, ...(auth ? [await authModule()] : [])] };
}

function withPool(database: string, pool: number): string {
  const url = new URL(database);
  url.searchParams.set('connectionLimit', String(pool));
  return url.href;
}

export async function seed(
  app: INestApplication,
  { records, revisions = 1 }: ServerSettings,
): Promise<string[]> {
  const articles = app.get(ImmutableAI).as({ accountId: OWNER }).model('article');
  const ids: string[] = [];
  let next = 0;
  const write = async (): Promise<void> => {
    for (let index = next++; index < records; index = next++) {
      let article = await articles.create(articleNumber(index));
      ids.push(article.id);
      for (let revision = 2; revision <= revisions; revision++) {
        article = await article.update({ title: `Article ${index}.${revision}` });
      }
    }
  };
  await Promise.all(Array.from({ length: SEEDED_AT_ONCE }, write));
  return ids;
}
