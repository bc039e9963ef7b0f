// For the suites that time one call after another, in the benchmark's own process.
import type { INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { createConnection, type Connection } from 'mysql2/promise';
import { ImmutableAI, type Model } from 'nestjs-immutable';
import { OWNER, type ArticleData } from './articles.js';
import { afterSuite } from './clean-up.js';
import { createDatabase } from './databases.js';
import { interleave } from './load/rounds.js';
import { median } from './load/statistics.js';
import { Article, rootModule } from './servers/immutable.js';

export interface Bench {
  readonly database: string;
  readonly articles: Model<ArticleData>;
  /** To the same database, for the rival's plain SQL. */
  readonly connection: Connection;
}

export async function startInProcess(pool: number): Promise<Bench> {
  const database = await createDatabase('mariadb');
  const module = await rootModule({ contender: 'immutable', database, pool, records: 0 });
  const app: INestApplicationContext = await NestFactory.create(module, {
    logger: ['error', 'warn'],
  });
  await app.init();
  afterSuite(() => app.close());
  const connection = await createConnection({ uri: database, dateStrings: true });
  afterSuite(() => connection.end());
  const ai = app.get(ImmutableAI).as({ accountId: OWNER });
  return { database, articles: ai.model(Article) as Model<ArticleData>, connection };
}

/** For each piece of work, the median milliseconds of a call in each round. The first round is dropped. */
export async function timeInTurns(
  works: readonly (() => Promise<unknown>)[],
  rounds: number,
  seconds: number,
): Promise<number[][]> {
  const turns = await interleave(works.length, rounds + 1, async (index) => {
    const taken: number[] = [];
    for (
      const end = performance.now() + seconds * 1000;
      taken.length === 0 || performance.now() < end;
    ) {
      const start = performance.now();
      await works[index]();
      taken.push(performance.now() - start);
    }
    return median(taken);
  });
  return turns.map((times) => times.slice(1));
}

export function timesAsLong(one: readonly number[], other: readonly number[]): number {
  return median(one.map((time, round) => time / other[round]));
}
