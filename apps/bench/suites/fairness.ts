import { deepStrictEqual } from 'node:assert';
import { articleNumber, CATEGORIES, PAGE_SIZE, type ArticleData } from '../articles.js';
import { fetchJson, sendOnce, unexpected, type Request } from '../load/connection.js';
import { AS_OWNER, pagePath } from '../load/works.js';
import type { Contender } from '../options.js';
import type { Server } from '../server.js';

/** The contenders' pages, laid over each other. */
interface AnyPage {
  records?: (ArticleData & { data?: ArticleData })[];
  data?: ArticleData[];
  total?: number;
  result?: { length: number };
}

/** A contender must not be fast because it skips validation or access control. */
export async function checkRefusals({ port, ids }: Server): Promise<void> {
  const [path, body] = [`/article/${ids[0]}`, articleNumber(0)];
  const refusals: [Request, number[]][] = [
    [{ method: 'POST', path: '/article', body }, [401]],
    [{ method: 'POST', path: '/article', headers: AS_OWNER, body: { ...body, rank: 'x' } }, [400]],
    [{ method: 'PATCH', path, headers: AS_OWNER, body: { colour: 'red' } }, [400]],
    [{ method: 'PATCH', path, headers: [`X-Account: ${'b'.repeat(32)}`], body }, [403, 404]],
  ];
  for (const [request, statuses] of refusals) {
    const reply = await sendOnce(port, request);
    if (!statuses.includes(reply.status)) throw unexpected(request, reply);
  }
}

/** Nor because it answers with the wrong page. */
export async function checkPage(contender: Contender, { port, ids }: Server): Promise<void> {
  const [category] = CATEGORIES;
  const ranks = ids
    .map((_, index) => articleNumber(index))
    .flatMap((article) => (article.category === category ? article.rank : []))
    .sort((a, b) => b - a);
  const page = await fetchJson<AnyPage>(port, {
    method: 'GET',
    path: pagePath(contender, category),
  });
  const articles = page.data ?? page.records?.map((record) => record.data ?? record);
  deepStrictEqual(
    { contender, count: page.total ?? page.result?.length, ranks: articles?.map((a) => a.rank) },
    { contender, count: ranks.length, ranks: ranks.slice(0, PAGE_SIZE) },
  );
}
