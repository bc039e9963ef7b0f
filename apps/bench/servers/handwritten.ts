import {
  Body,
  Controller,
  ForbiddenException,
  Get,
  Headers,
  Module,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Query,
  type DynamicModule,
} from '@nestjs/common';
import { DataSource, LessThanOrEqual, type Repository, type SaveOptions } from 'typeorm';
import type { ServerSettings } from './contender.js';
import {
  Article,
  CreateArticle,
  tableProviders,
  UpdateArticle,
  validationPipe,
} from './mutable-table.js';

export { seed } from './mutable-table.js';

@Controller('article')
class ArticleController {
  private readonly articles: Repository<Article>;
  private readonly saving: SaveOptions;

  constructor(dataSource: DataSource) {
    this.articles = dataSource.getRepository(Article);
    // On SQLite all requests share one connection, so their transactions would overlap.
    this.saving = { transaction: dataSource.options.type !== 'better-sqlite3' };
  }

  @Post()
  create(@Headers('x-account') accountId: string, @Body() data: CreateArticle): Promise<Article> {
    const article = Object.assign(new Article(), data, { accountId, writeTime: new Date() });
    return this.articles.save(article, this.saving);
  }

  @Get()
  async list(
    @Query('category') category: string,
    @Query('limit', ParseIntPipe) limit: number,
    @Query('maxRank', new ParseIntPipe({ optional: true })) maxRank?: number,
  ): Promise<{ records: Article[]; total: number }> {
    const [records, total] = await this.articles.findAndCount({
      where: { category, ...(maxRank !== undefined && { rank: LessThanOrEqual(maxRank) }) },
      order: { rank: 'DESC', id: 'DESC' },
      take: Math.min(limit, 1000),
    });
    return { records, total };
  }

  @Get(':id')
  async read(@Param('id', ParseIntPipe) id: number): Promise<Article> {
    const article = await this.articles.findOneBy({ id });
    if (!article) throw new NotFoundException();
    return article;
  }

  @Patch(':id')
  async update(
    @Headers('x-account') accountId: string,
    @Param('id', ParseIntPipe) id: number,
    @Body() changes: UpdateArticle,
  ): Promise<Article> {
    const article = await this.read(id);
    if (article.accountId !== accountId) throw new ForbiddenException();
    Object.assign(article, changes, { writeTime: new Date() });
    return this.articles.save(article, this.saving);
  }
}

@Module({ controllers: [ArticleController], providers: [validationPipe] })
class ArticleModule {}

export function rootModule(settings: ServerSettings): DynamicModule {
  return { module: ArticleModule, providers: tableProviders(settings) };
}
