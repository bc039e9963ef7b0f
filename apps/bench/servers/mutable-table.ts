// What the two mutable contenders share: the entity, its validation, and the login.
import {
  Injectable,
  UnauthorizedException,
  ValidationPipe,
  type CanActivate,
  type ExecutionContext,
  type INestApplication,
  type Provider,
} from '@nestjs/common';
import { APP_GUARD, APP_PIPE } from '@nestjs/core';
import { IsIn, IsInt, IsOptional, IsString, MaxLength } from 'class-validator';
import type { IncomingMessage } from 'node:http';
import {
  Column,
  DataSource,
  Entity,
  Index,
  PrimaryGeneratedColumn,
  type DataSourceOptions,
} from 'typeorm';
import { articleNumber, CATEGORIES, OWNER } from '../articles.js';
import { countingIds, type ServerSettings } from './contender.js';

const SEEDED_AT_ONCE = 1000;

// The indexes are those of the current table. No column has a default or is a CreateDateColumn,
// for which TypeORM would read the row back after each write.
@Entity()
@Index(['category', 'rank'])
export class Article {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 200 }) title!: string;
  @Column('text') body!: string;
  @Column() category!: string;
  @Column() rank!: number;
  @Index() @Column({ length: 32 }) accountId!: string;
  @Index() @Column({ precision: 6 }) writeTime!: Date;
}

export class CreateArticle {
  @IsString() @MaxLength(200) title!: string;
  @IsString() @MaxLength(2000) body!: string;
  @IsIn(CATEGORIES) category!: string;
  @IsInt() rank!: number;
}

export class UpdateArticle {
  @IsOptional() @IsString() @MaxLength(200) title?: string;
  @IsOptional() @IsString() @MaxLength(2000) body?: string;
  @IsOptional() @IsIn(CATEGORIES) category?: string;
  @IsOptional() @IsInt() rank?: number;
}

@Injectable()
class WritersLogIn implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const { method, headers } = context.switchToHttp().getRequest<IncomingMessage>();
    if (method === 'GET' || headers['x-account']) return true;
    throw new UnauthorizedException();
  }
}

export const VALIDATION = { whitelist: true, forbidNonWhitelisted: true };

export const validationPipe: Provider = {
  provide: APP_PIPE,
  useValue: new ValidationPipe(VALIDATION),
};

function connectionOptions({ database, pool }: ServerSettings): DataSourceOptions {
  if (database.startsWith('postgres')) return { type: 'postgres', url: database, poolSize: pool };
  if (!database.startsWith('sqlite:')) {
    return { type: 'mariadb', url: database, poolSize: pool, trace: false };
  }
  return {
    type: 'better-sqlite3',
    database: database.slice('sqlite:'.length),
    enableWAL: true,
    prepareDatabase: (handle: { pragma(setting: string): void }) =>
      handle.pragma('synchronous = FULL'),
  };
}

export function tableProviders(settings: ServerSettings): Provider[] {
  const options = { ...connectionOptions(settings), entities: [Article], synchronize: true };
  return [
    { provide: DataSource, useFactory: () => new DataSource(options).initialize() },
    { provide: APP_GUARD, useClass: WritersLogIn },
  ];
}

export async function seed(app: INestApplication, { records }: ServerSettings): Promise<string[]> {
  const articles = app.get(DataSource).getRepository(Article);
  for (let first = 0; first < records; first += SEEDED_AT_ONCE) {
    const rows = Array.from({ length: Math.min(SEEDED_AT_ONCE, records - first) }, (_, offset) => ({
      ...articleNumber(first + offset),
      accountId: OWNER,
      writeTime: new Date(),
    }));
    await articles.createQueryBuilder().insert().values(rows).updateEntity(false).execute();
  }
  return countingIds(records);
}
