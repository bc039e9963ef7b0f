import { Controller, Module, type DynamicModule } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import { DataSource } from 'typeorm';
import { loadRival } from '../rivals.js';
import type { ServerSettings } from './contender.js';
import {
  Article,
  CreateArticle,
  tableProviders,
  UpdateArticle,
  VALIDATION,
} from './mutable-table.js';

export { seed } from './mutable-table.js';

const { Crud, CrudAuth } =
  loadRival<Record<'Crud' | 'CrudAuth', (options: object) => ClassDecorator>>('@dataui/crud');
const { TypeOrmCrudService } = loadRival<{
  TypeOrmCrudService: new (repository: object) => object;
}>('@dataui/crud-typeorm');

const ownedBy = ({ headers }: IncomingMessage): object => ({ accountId: headers['x-account'] });

@Crud({
  model: { type: Article },
  dto: { create: CreateArticle, update: UpdateArticle },
  validation: VALIDATION,
  query: { alwaysPaginate: true, maxLimit: 1000 },
  // Its fastest setting: it does not read a row back after writing it.
  routes: { createOneBase: { returnShallow: true }, updateOneBase: { returnShallow: true } },
})
@CrudAuth({
  filter: (request: IncomingMessage) => (request.method === 'GET' ? {} : ownedBy(request)),
  persist: (request: IncomingMessage) => ({ ...ownedBy(request), writeTime: new Date() }),
})
@Controller('article')
class ArticleController {
  readonly service: object;

  constructor(dataSource: DataSource) {
    this.service = new TypeOrmCrudService(dataSource.getRepository(Article));
  }
}

@Module({ controllers: [ArticleController] })
class ArticleModule {}

export function rootModule(settings: ServerSettings): DynamicModule {
  return { module: ArticleModule, providers: tableProviders(settings) };
}
