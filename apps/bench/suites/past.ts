import type { RowDataPacket } from 'mysql2/promise';
import { deepStrictEqual } from 'node:assert';
import {
  articleNumber,
  CATEGORIES,
  PAGE_SIZE,
  RANKS,
  RARE,
  type ArticleData,
} from '../articles.js';
import { describeEngine, refreshStatistics } from '../databases.js';
import { startInProcess, timeInTurns, timesAsLong, type Bench } from '../in-process.js';
import { median } from '../load/statistics.js';
import type { Suite } from '../options.js';
import {
  fraction,
  printHeading,
  printTable,
  progress,
  times,
  whole,
  type Cell,
} from '../report.js';

const REVISIONS = 10;
const RARE_RECORDS = 20;
const SEEDED_AT_ONCE = 1000;
const RANK_STEP = 104_729;
const INSTANTS = { early: 0, middle: REVISIONS / 2 - 1, late: REVISIONS - 1 };

const VERSIONED_TABLE = `CREATE TABLE versioned (
  id int PRIMARY KEY, title varchar(200) NOT NULL, body text NOT NULL, category varchar(255) NOT NULL,
  \`rank\` int NOT NULL, KEY (category), KEY (category, \`rank\`)) WITH SYSTEM VERSIONING`;

interface Past extends Bench {
  /** After each round of revisions, the time by our clock and by the server's. */
  readonly instants: { ours: string; theirs: string }[];
}

interface Question {
  category: string;
  sorted: boolean;
  round: number;
  count: boolean;
}

/** Every record is created, and then every one gets another rank, nine times over. */
async function seed(pool: number, records: number, withRival: boolean): Promise<Past> {
  const bench = await startInProcess(pool);
  const { articles, connection } = bench;
  const all = Array.from({ length: records }, (_, index): ArticleData => {
    const isRare = index % Math.ceil(records / RARE_RECORDS) === 7;
    return { ...articleNumber(index), ...(isRare && { category: RARE }) };
  });
  const ids: string[] = [];
  const instants: Past['instants'] = [];
  await connection.query(VERSIONED_TABLE);
  for (let round = 0; round < REVISIONS; round++) {
    let ours = '';
    for (let first = 0; first < records; first += SEEDED_AT_ONCE) {
      const some = all.slice(first, first + SEEDED_AT_ONCE);
      const written = await (round === 0
        ? articles.createMany(some)
        : Promise.all(
            some.map((article, at) =>
              articles.select.by
                .id(ids[first + at])
                .then((record) =>
                  record!.update({ rank: (article.rank + round * RANK_STEP) % RANKS }),
                ),
            ),
          ));
      for (const [at, { id, createTime }] of written.entries())
        [ids[first + at], ours] = [id, createTime > ours ? createTime : ours];
      if (round === 0 && withRival)
        await connection.query('INSERT INTO versioned VALUES ?', [
          some.map((article, at) => [first + at, ...(Object.values(article) as unknown[])]),
        ]);
    }
    if (round > 0)
      await connection.query(
        `UPDATE versioned SET \`rank\` = (\`rank\` + ${RANK_STEP}) % ${RANKS}`,
      );
    const [[{ theirs }]] = await connection.query<RowDataPacket[]>('SELECT NOW(6) theirs');
    instants.push({ ours, theirs: theirs as string });
    progress(`${whole(records)} records: revision ${round + 1}`);
  }
  await refreshStatistics(bench.database);
  return { ...bench, instants };
}

async function ours(
  { articles, instants }: Past,
  { category, sorted, round, count }: Question,
): Promise<unknown> {
  const order = sorted ? ['rank', 'desc'] : undefined;
  const query = {
    where: { category },
    asOf: instants[round].ours,
    order,
    limit: PAGE_SIZE,
    page: true,
    count,
  } as const;
  const { records, length } = await articles.query(query);
  return [records.map(({ data }) => data.rank), length];
}

async function theirs(
  { connection, instants }: Past,
  { category, sorted, round, count }: Question,
): Promise<unknown> {
  const [from, params] = [
    'FROM versioned FOR SYSTEM_TIME AS OF TIMESTAMP ? WHERE category = ?',
    [instants[round].theirs, category],
  ];
  const [rows] = await connection.query<RowDataPacket[]>(
    `SELECT * ${from} ORDER BY ${sorted ? '`rank` DESC' : 'id'} LIMIT ${PAGE_SIZE}`,
    params,
  );
  const [[total]] = count
    ? await connection.query<RowDataPacket[]>(`SELECT COUNT(*) n ${from}`, params)
    : [[]];
  return [rows.map(({ rank }) => rank as number), total?.n];
}

export const past: Suite = async ({
  pool,
  records = 20_000,
  rounds = 5,
  duration: seconds = 0.15,
}) => {
  const [small, large] = [
    await seed(pool, Math.ceil(records / 10), false),
    await seed(pool, records, true),
  ];
  const rows: Cell[][] = [];
  for (const [value, category] of Object.entries({ common: CATEGORIES[3], rare: RARE })) {
    for (const sorted of [false, true]) {
      for (const [instant, round] of Object.entries(INSTANTS)) {
        const [page, counted] = [false, true].map((count) => ({ category, sorted, round, count }));
        deepStrictEqual(await ours(large, counted), await theirs(large, counted));
        const works = [page, counted].flatMap((one) => [
          () => ours(large, one),
          () => theirs(large, one),
        ]);
        const [a, b, c, d, tenth] = await timeInTurns(
          [...works, () => ours(small, page)],
          rounds,
          seconds,
        );
        const ms = (taken: number[]): string => fraction(median(taken));
        rows.push([
          value,
          sorted ? 'rank' : 'default',
          instant,
          ms(a),
          times(timesAsLong(a, b)),
          times(timesAsLong(a, tenth)),
          ms(c),
          times(timesAsLong(c, d)),
        ]);
      }
    }
  }
  printHeading(
    'The past',
    `${await describeEngine('mariadb')}; ${whole(records)} records of ${REVISIONS} revisions; medians of ${rounds} rounds`,
  );
  printTable(
    [
      'Value',
      'Order',
      'Instant',
      'Page, ms',
      '÷ versioned',
      '÷ a tenth of the records',
      'With count, ms',
      '÷ versioned',
    ],
    rows,
  );
};
